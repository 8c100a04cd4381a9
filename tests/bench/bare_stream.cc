#include <grpcpp/grpcpp.h>

#include "foam/v1/service.grpc.pb.h"
#include "tests/bench/bench.h"

namespace foam::testing {

int ServeBareStream() {
  struct Service : v1::FoamService::Service {
    grpc::Status StreamEvents(grpc::ServerContext* /*context*/,
                              const v1::StreamEventsRequest* request,
                              grpc::ServerWriter<v1::EventBatch>* writer) override {
      v1::EventBatch batch;
      batch.set_count((1 << 20) / sizeof(double));
      batch.add_columns(std::string(1 << 20, 'x'));
      for (uint64_t left = request->count(); left >= batch.count() && writer->Write(batch);)
        left -= batch.count();
      return grpc::Status::OK;
    }
  } service;
  int port = 0;
  const auto server = grpc::ServerBuilder()
                          .AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
                          .RegisterService(&service)
                          .BuildAndStart();
  fmt::print("ready grpc=127.0.0.1:{} http=off\n", port);
  server->Wait();
  return 0;
}

}  // namespace foam::testing
