# Compiles foam/v1/NAME.proto for each name, with protoc's `cpp` or `grpc` generator.
function(foam_protos target generator)
  set(sources)
  foreach(name ${ARGN})
    set(stem ${CMAKE_CURRENT_BINARY_DIR}/foam/v1/${name})
    if(generator STREQUAL grpc)
      string(APPEND stem .grpc)
    endif()
    add_custom_command(OUTPUT ${stem}.pb.cc ${stem}.pb.h
      COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} foam/v1/${name}.proto
        --${generator}_out=${CMAKE_CURRENT_BINARY_DIR} --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN}
      DEPENDS foam/v1/${name}.proto foam/v1/observables.proto foam/v1/resources.proto
        foam/v1/worker.proto)
    list(APPEND sources ${stem}.pb.cc ${stem}.pb.h)
  endforeach()
  add_library(${target} STATIC ${sources})
  target_compile_options(${target} PRIVATE -O1)
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
endfunction()

# The core needs only the first, and only the last brings in gRPC.
foam_protos(foam_messages cpp resources snapshot)
target_link_libraries(foam_messages PUBLIC protobuf::libprotobuf)

foam_protos(foam_requests cpp observables service worker config)
target_link_libraries(foam_requests PUBLIC foam_messages)

foam_protos(foam_service grpc service)
target_link_libraries(foam_service PUBLIC foam_requests PkgConfig::grpcpp)

# gRPC serves health without describing it, and callers that go by reflection need the description.
set(health ${CMAKE_CURRENT_BINARY_DIR}/grpc/health/v1/health.pb)
add_custom_command(OUTPUT ${health}.cc ${health}.h
  COMMAND protobuf::protoc -I ${GRPC_PROTO_DIR} grpc/health/v1/health.proto
    --cpp_out=${CMAKE_CURRENT_BINARY_DIR})
add_library(grpc_health STATIC ${health}.cc ${health}.h)
target_include_directories(grpc_health SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(grpc_health PUBLIC protobuf::libprotobuf)
