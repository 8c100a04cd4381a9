# Without the second, GCC inlines no public function in code that may go into a shared library.
add_compile_options($<$<CONFIG:Release>:-O3> $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)

foam_folder(foam_base base absl::statusor absl::strings absl::function_ref fmt::fmt Threads::Threads)
target_link_libraries(foam_base PRIVATE $<BUILD_INTERFACE:Eigen3::Eigen>)
# Eigen gains nothing from -O3, and takes twice as long to compile.
set_source_files_properties(base/matrix.cc PROPERTIES COMPILE_OPTIONS -O2)
foam_folder(foam_text text absl::statusor absl::strings fmt::fmt ICU::i18n ICU::uc)
foam_folder(foam_simd simd foam_base hwy::hwy PkgConfig::sleef)
foam_folder(foam_random random foam_simd absl::inlined_vector Boost::headers)
# GCC would otherwise undo the order in which vectors are written side by side.
set_source_files_properties(random/philox.cc PROPERTIES
  COMPILE_OPTIONS $<$<CXX_COMPILER_ID:GNU>:-fno-tree-ter>)
foam_folder(foam_stats stats foam_simd)
foam_folder(foam_integrand integrand foam_simd)
foam_folder(foam_space space foam_integrand)
foam_folder(foam_special special PkgConfig::cerf Boost::headers)
foam_folder(foam_tables tables foam_base foam_text csv)
foam_folder(foam_formula formula foam_space foam_special)
# Reading a formula takes no time that matters, and compiles far sooner so.
file(GLOB_RECURSE reading formula/syntax/*.cc formula/values/*.cc formula/functions/*.cc)
set_source_files_properties(${reading} PROPERTIES COMPILE_OPTIONS -O1)
foam_folder(foam_cells cells foam_space absl::inlined_vector)
foam_folder(foam_classic classic foam_cells foam_random)
foam_folder(foam_adapt adapt foam_cells foam_random foam_stats)
foam_folder(foam_foam foam foam_adapt foam_classic foam_formula)
foam_folder(foam_generate generate foam_foam)
foam_folder(foam_compat compat foam_generate)
foam_folder(foam_observe observe foam_foam)
foam_folder(foam_integrate integrate foam_generate foam_observe)
foam_folder(foam_snapshot snapshot foam_generate foam_tables foam_messages ZLIB::ZLIB)
# It changes no result, and lets the compiler vectorise loops with choices in them.
foreach(target foam_space foam_cells foam_adapt foam_generate foam_integrate)
  target_compile_options(${target} PRIVATE -fno-trapping-math)
endforeach()
target_include_directories(foam_random SYSTEM PRIVATE ${RANDOM123_INCLUDE_DIR})

add_library(foam_core INTERFACE)
target_link_libraries(foam_core INTERFACE foam_compat foam_formula foam_integrate foam_snapshot)
add_library(foam::core ALIAS foam_core)
