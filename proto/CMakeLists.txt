# foam_messages is all that the core needs; foam_service adds gRPC.
function(foam_protos target grpc)
  set(sources)
  foreach(name ${ARGN})
    set(stem ${CMAKE_CURRENT_BINARY_DIR}/foam/v1/${name})
    set(outputs ${stem}.pb.cc ${stem}.pb.h)
    set(options --cpp_out=${CMAKE_CURRENT_BINARY_DIR})
    if(grpc)
      list(APPEND outputs ${stem}.grpc.pb.cc ${stem}.grpc.pb.h)
      list(APPEND options --grpc_out=${CMAKE_CURRENT_BINARY_DIR}
        --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN})
    endif()
    add_custom_command(OUTPUT ${outputs}
      COMMAND protobuf::protoc -I ${CMAKE_CURRENT_SOURCE_DIR} ${options} foam/v1/${name}.proto
      DEPENDS foam/v1/${name}.proto foam/v1/resources.proto)
    list(APPEND sources ${outputs})
  endforeach()
  add_library(${target} STATIC ${sources})
  target_compile_options(${target} PRIVATE -O1)
  target_include_directories(${target} SYSTEM PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_BINARY_DIR}>)
endfunction()

foam_protos(foam_messages FALSE resources snapshot)
target_link_libraries(foam_messages PUBLIC protobuf::libprotobuf)

foam_protos(foam_service TRUE service)
target_link_libraries(foam_service PUBLIC foam_messages PkgConfig::grpcpp)
