# Nothing here is hot, and less optimisation halves the time to compile.
add_compile_options($<$<CONFIG:Release>:-O1>)

foam_folder(foamd_log log absl::strings absl::time fmt::fmt nlohmann_json::nlohmann_json
  PkgConfig::prometheus)
foam_folder(foamd_access access foam_text OpenSSL::SSL)
foam_folder(foamd_store store foam_snapshot SQLite::SQLite3)
foam_folder(foamd_foams foams foam::core foam_requests foamd_log foamd_store foam_text Boost::headers)
foam_folder(foamd_plugins plugins foam_integrand foam_text foam::plugin ${CMAKE_DL_LIBS})
foam_folder(foamd_rpc rpc foamd_access foamd_foams ${GRPC_REFLECTION_LIBRARY} foam_service)
foam_folder(foamd_pages pages foamd_foams)
foam_folder(foamd_http http foamd_access foamd_pages)

file(GLOB main_sources CONFIGURE_DEPENDS main/*.cc)
add_executable(foamd ${main_sources})
foam_configure(foamd)
target_link_libraries(foamd PRIVATE foamd_rpc foamd_http foamd_plugins CLI11::CLI11)
