# `cmake --install` and `cpack`. The component Runtime alone is what a container needs.
install(TARGETS foamd foam COMPONENT Runtime)
install(FILES include/foam/plugin.h DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/foam COMPONENT Runtime)
install(DIRECTORY proto DESTINATION ${CMAKE_INSTALL_DATADIR}/foamd FILES_MATCHING PATTERN *.proto)
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md CHANGELOG.md DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(CODE "execute_process(COMMAND_ERROR_IS_FATAL ANY COMMAND \"${PROJECT_SOURCE_DIR}/scripts/notices.sh\"
  \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_DOCDIR}/licences\")" COMPONENT Runtime)
install(FILES deploy/foamd.service DESTINATION lib/systemd/system)

get_property(libraries DIRECTORY core PROPERTY BUILDSYSTEM_TARGETS)
list(APPEND libraries foam_messages foam_requests foam_service foam_client foam_plugin)
foreach(library ${libraries})
  string(REPLACE foam_ "" name ${library})
  set_target_properties(${library} PROPERTIES EXPORT_NAME ${name})
endforeach()
install(TARGETS ${libraries} EXPORT foam ARCHIVE DESTINATION ${CMAKE_INSTALL_LIBDIR}/foamd)

set(headers ${CMAKE_INSTALL_INCLUDEDIR}/foamd)
# The C++ interface is these headers, and all that they include.
set(wanted client/cpp/client.h client/cpp/estimates.h client/cpp/event_reader.h
  core/compat/tfoam.h core/integrate/at_once.h core/integrate/run.h
  client/cpp/server_process.h core/adapt/adaptive.h core/base/status.h
  core/classic/classic.h core/formula/formula.h
  core/formula/limits.h core/tables/table_file.h core/generate/generate.h core/generate/given.h
  core/generate/event_loop.h core/integrate/given.h core/integrate/integrate.h core/integrate/scan.h
  core/snapshot/snapshot.h)
set(installed)
while(wanted)
  list(POP_FRONT wanted header)
  if(NOT header IN_LIST installed)
    list(APPEND installed ${header})
    cmake_path(GET header PARENT_PATH folder)
    install(FILES ${header} DESTINATION ${headers}/${folder})
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${header})
    file(STRINGS ${header} lines REGEX "^#include \"(core|client)/")
    list(TRANSFORM lines REPLACE "^#include \"([^\"]+)\".*" "\\1")
    list(APPEND wanted ${lines})
  endif()
endwhile()
install(DIRECTORY ${PROJECT_BINARY_DIR}/proto/foam DESTINATION ${headers} FILES_MATCHING PATTERN *.h)

include(CMakePackageConfigHelpers)
write_basic_package_version_file(foam-config-version.cmake COMPATIBILITY AnyNewerVersion)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/foam)
install(EXPORT foam NAMESPACE foam:: FILE foam-targets.cmake DESTINATION ${package})
install(FILES cmake/foam-config.cmake ${PROJECT_BINARY_DIR}/foam-config-version.cmake
  DESTINATION ${package})

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The foamd project")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "The server, its command-line client, the plugin header and the C++ libraries.")
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
# What find_package(foam) needs.
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "libabsl-dev, libboost-dev, libcerf-dev, libcsv-dev, libfmt-dev, \
libgrpc++-dev, libhwy-dev, libicu-dev, libprotobuf-dev, libsleef-dev, pkg-config, zlib1g-dev")
include(CPack)
