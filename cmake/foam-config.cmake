# Provides foam::core, foam::client and foam::plugin.
include(CMakeFindDependencyMacro)
foreach(dependency absl Boost fmt hwy PkgConfig Protobuf Threads ZLIB)
  find_dependency(${dependency})
endforeach()
pkg_check_modules(cerf REQUIRED QUIET IMPORTED_TARGET libcerf)
pkg_check_modules(grpcpp REQUIRED QUIET IMPORTED_TARGET grpc++)
pkg_check_modules(sleef REQUIRED QUIET IMPORTED_TARGET sleef)
include(${CMAKE_CURRENT_LIST_DIR}/foam-targets.cmake)
