cmake_minimum_required(VERSION 3.25)
project(foamd VERSION 0.1.0 LANGUAGES C CXX
  DESCRIPTION "Monte Carlo event generation and integration as a service")

option(FOAM_BUILD_TESTS "Build the tests and benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(FOAM_WERROR "Treat compiler warnings as errors" OFF)
set(FOAM_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

if(NOT PROJECT_IS_TOP_LEVEL)
  set_property(DIRECTORY PROPERTY EXCLUDE_FROM_ALL ON)  # Build only what the other project links.
endif()

include(GNUInstallDirs)
include(cmake/dependencies.cmake)
include(cmake/targets.cmake)

add_library(foam_plugin INTERFACE)
target_include_directories(foam_plugin INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
add_library(foam::plugin ALIAS foam_plugin)

add_subdirectory(proto)
add_subdirectory(core)
add_subdirectory(plugins)
add_subdirectory(server)
add_subdirectory(client)
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/install.cmake)
endif()

if(FOAM_BUILD_TESTS)
  enable_testing()
  add_subdirectory(examples)
  add_subdirectory(tests)
endif()
