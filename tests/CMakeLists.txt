find_package(GTest REQUIRED)
find_package(GSL REQUIRED)
find_package(rapidcheck REQUIRED)
include(GoogleTest)
# Debian's Python packages belong to the system interpreter, which may not be first on the path.
find_program(FOAM_PYTHON python3 PATHS /usr/bin NO_DEFAULT_PATH REQUIRED)

foam_folder(test_support support foam::core GSL::gsl nlohmann_json::nlohmann_json)
target_compile_definitions(test_support PUBLIC FOAM_TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")

add_subdirectory(plugins)

file(GLOB bench_sources CONFIGURE_DEPENDS bench/*.cc bench/*.c)
add_executable(foam_bench ${bench_sources})
foam_configure(foam_bench)
target_link_libraries(foam_bench PRIVATE test_support foam_cli foamd_streams)
target_compile_definitions(foam_bench PRIVATE FOAM_BUILD_DIR="${PROJECT_BINARY_DIR}")
set_source_files_properties(bench/tables.cc bench/rambo.c PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)

add_executable(foam_evaluate tools/evaluate.cc)
foam_configure(foam_evaluate)
target_link_libraries(foam_evaluate PRIVATE foam_formula)

function(foam_gtest folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_executable(${folder}_tests ${sources})
  foam_configure(${folder}_tests)
  target_compile_options(${folder}_tests PRIVATE $<$<CONFIG:Release>:-O0>)
  target_link_libraries(${folder}_tests PRIVATE test_support GTest::gmock GTest::gtest_main ${ARGN})
  gtest_discover_tests(${folder}_tests TEST_PREFIX ${folder}. DISCOVERY_MODE PRE_TEST
    NO_PRETTY_VALUES PROPERTIES TIMEOUT 900 ENVIRONMENT RC_PARAMS=seed=1)
endfunction()
add_library(fuzz_targets STATIC fuzz/targets.cc)
foam_configure(fuzz_targets)
target_link_libraries(fuzz_targets PUBLIC foam::core)
add_library(fuzz_entry OBJECT fuzz/entry.cc)
foam_configure(fuzz_entry)
if(FOAM_SANITIZE MATCHES fuzzer)
  add_executable(foam_fuzz)
  target_link_libraries(foam_fuzz PRIVATE fuzz_entry fuzz_targets -fsanitize=fuzzer)
endif()

foam_gtest(core rapidcheck fuzz_targets)
foam_gtest(server foamd_parts foamd_streams foamd_transfer)
foam_gtest(client foam_client)
target_compile_definitions(client_tests PRIVATE FOAMD="$<TARGET_FILE:foamd>")
add_dependencies(client_tests foamd)

file(GLOB e2e_tests CONFIGURE_DEPENDS e2e/test_*.py)
foreach(file ${e2e_tests})
  get_filename_component(name ${file} NAME_WE)
  add_test(NAME e2e.${name} COMMAND ${FOAM_PYTHON} -B -m pytest -q -p no:cacheprovider ${file})
  set_tests_properties(e2e.${name} PROPERTIES
    TIMEOUT 1800 ENVIRONMENT FOAM_BUILD_DIR=${PROJECT_BINARY_DIR})
endforeach()
add_test(NAME e2e.demo COMMAND ${PROJECT_SOURCE_DIR}/scripts/demo.sh ${PROJECT_BINARY_DIR}/bin)
set_tests_properties(e2e.demo PROPERTIES TIMEOUT 300)

# A quick run under the sanitizers: the server short of its sockets, and each kind of build.
add_executable(sanitizer_slice EXCLUDE_FROM_ALL server/lifecycle_test.cc server/stream_test.cc
  server/transfer_test.cc)
foam_configure(sanitizer_slice)
target_link_libraries(sanitizer_slice PRIVATE test_support GTest::gtest_main foamd_parts
  foamd_streams foamd_transfer)
if(FOAM_SANITIZE)
  add_test(NAME slice COMMAND sanitizer_slice)
  set_tests_properties(slice PROPERTIES LABELS slice TIMEOUT 900)
  set_target_properties(sanitizer_slice PROPERTIES EXCLUDE_FROM_ALL OFF)
endif()
