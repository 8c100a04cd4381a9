# Nothing here is hot, and less optimisation halves the time to compile.
add_compile_options($<$<CONFIG:Release>:-O1>)

# Each folder uses only those above it.
foam_folder(foamd_log log absl::strings absl::time fmt::fmt nlohmann_json::nlohmann_json
  PkgConfig::prometheus)
foam_folder(foamd_access access foam_text OpenSSL::SSL)
foam_folder(foamd_store store foam_snapshot SQLite::SQLite3)
foam_folder(foamd_runtime runtime foam_base foamd_log Boost::headers)
foam_folder(foamd_workers workers foam::core foam_requests foam_text foamd_runtime)
foam_folder(foamd_densities densities foam_loader foamd_workers)
foam_folder(foamd_catalog catalog foamd_densities foamd_store)
foam_folder(foamd_builds builds foamd_catalog)
foam_folder(foamd_streams streams foamd_catalog)
foam_folder(foamd_transfer transfer foamd_catalog)
foam_folder(foamd_pages pages foamd_catalog)
foam_folder(foamd_http http foamd_access foamd_pages)
foam_folder(foamd_rpc rpc foamd_access foamd_builds foamd_streams foamd_transfer
  ${GRPC_REFLECTION_LIBRARY} foam_service grpc_health)

add_library(foamd_parts STATIC main/parts.cc)
foam_configure(foamd_parts)
target_link_libraries(foamd_parts PUBLIC foamd_builds)

add_executable(foamd main/flags.cc main/main.cc main/private_folder.cc main/process.cc)
foam_configure(foamd)
foam_hosts_plugins(foamd)
foam_bundled(foamd)
target_link_libraries(foamd PRIVATE foamd_parts foamd_rpc foamd_http CLI11::CLI11)
