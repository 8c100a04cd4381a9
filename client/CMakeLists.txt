# Only the writer of events is hot, and less optimisation halves the time to compile the rest.
add_compile_options($<$<CONFIG:Release>:-O1>)
set_source_files_properties(cli/files/event_writer.cc PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)

foam_folder(foam_client cpp foam_service foam_text absl::statusor absl::strings fmt::fmt)
add_library(foam::client ALIAS foam_client)

file(GLOB_RECURSE cli_sources CONFIGURE_DEPENDS cli/*.cc)
list(FILTER cli_sources EXCLUDE REGEX "/main.cc$")
add_library(foam_cli STATIC ${cli_sources})
foam_configure(foam_cli)
target_link_libraries(foam_cli PUBLIC foam_client foam_loader foam_snapshot CLI11::CLI11
  nlohmann_json::nlohmann_json ZLIB::ZLIB)
target_include_directories(foam_cli SYSTEM PRIVATE ${hdf5_INCLUDE_DIRS})
target_link_libraries(foam_cli PRIVATE ${HDF5_ARCHIVE} ${SZIP_LIBRARY} ZLIB::ZLIB ${CMAKE_DL_LIBS})

add_executable(foam cli/main.cc)
foam_configure(foam)
foam_hosts_plugins(foam)
foam_bundled(foam)
target_link_libraries(foam PRIVATE foam_cli)
