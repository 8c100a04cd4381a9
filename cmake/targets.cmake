if(FOAM_SANITIZE)
  add_compile_options(-fsanitize=${FOAM_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${FOAM_SANITIZE})
endif()

# The settings for the project's own code.
function(foam_configure target)
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/foamd>)
  target_compile_features(${target} PUBLIC cxx_std_20)
  # Contraction into fused multiply-adds would make results depend on the compiler's choices.
  target_compile_options(${target} PRIVATE -ffp-contract=off -fno-math-errno
    -Wall -Wextra -Wno-missing-field-initializers $<$<BOOL:${FOAM_WERROR}>:-Werror>
    # GCC 12 reports these falsely, inside std::string and std::optional.
    $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict -Wno-maybe-uninitialized>)
  # Vector code is compiled for the instruction sets that SLEEF has variants for.
  target_compile_definitions(${target} PRIVATE HWY_DISABLED_TARGETS=HWY_SSSE3
    FOAM_VERSION="${PROJECT_VERSION}")
endfunction()

# One library for each folder, so that using another without naming it here fails to link.
function(foam_folder target folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_library(${target} STATIC ${sources})
  foam_configure(${target})
  target_link_libraries(${target} PUBLIC ${ARGN})
endfunction()

# The platform wheel keeps a program's libraries in ../lib/foamd. Unlike RUNPATH, RPATH also serves
# the libraries that those need.
function(foam_bundled program)
  target_link_options(${program} PRIVATE "LINKER:--disable-new-dtags")
  set_target_properties(${program} PROPERTIES
    INSTALL_RPATH "$ORIGIN/../lib/foamd" BUILD_RPATH "$ORIGIN/../lib/foamd")
endfunction()
