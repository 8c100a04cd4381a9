#include "server/rpc/service.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>

#include "core/base/status.h"
#include "foam/v1/service.grpc.pb.h"
#include "server/foams/operations.h"
#include "server/rpc/reactors.h"

namespace foam::server {
namespace {

using Context = grpc::CallbackServerContext;

class Service final : public v1::FoamService::CallbackService {
 public:
  explicit Service(Host& host) : host_(host) {}

  // NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.
#define FOAM_UNARY(Name, Response)                                                     \
  grpc::ServerUnaryReactor* Name(Context* context, const v1::Name##Request* request,   \
                                 v1::Response* response) override {                    \
    return Unary(                                                                      \
        context, [this, request] { return server::Name(host_, *request); }, response); \
  }
#define FOAM_STREAM(Name, Message)                                                         \
  grpc::ServerWriteReactor<v1::Message>* Name(Context* /*context*/,                        \
                                              const v1::Name##Request* request) override { \
    return new FeedReactor<v1::Message>(                                                   \
        host_.pools, [this, request] { return server::Name(host_, *request); });           \
  }
  // NOLINTEND(bugprone-macro-parentheses)

  FOAM_STREAM(CreateFoam, BuildUpdate)
  FOAM_STREAM(BuildFoam, BuildUpdate)
  FOAM_STREAM(ForkFoam, BuildUpdate)
  FOAM_UNARY(GetFoam, Foam)
  FOAM_UNARY(ListFoams, ListFoamsResponse)
  FOAM_UNARY(DeleteFoam, DeleteFoamResponse)
  FOAM_STREAM(StreamEvents, EventBatch)
  FOAM_STREAM(Integrate, Estimate)
  FOAM_UNARY(EvaluateProposal, EvaluateProposalResponse)
  FOAM_STREAM(ListCells, CellBatch)
  FOAM_UNARY(CheckFoam, CheckFoamResponse)
  FOAM_STREAM(ExportFoam, FileChunk)
  FOAM_UNARY(Snapshot, SnapshotResponse)
  FOAM_UNARY(ListIntegrands, ListIntegrandsResponse)
  FOAM_UNARY(CreateRng, Rng)
  FOAM_UNARY(ListRngs, ListRngsResponse)
  FOAM_UNARY(DeleteRng, DeleteRngResponse)

  grpc::ServerReadReactor<v1::ImportFoamRequest>* ImportFoam(Context* context,
                                                             v1::Foam* response) override {
    return new ImportReactor(host_, absl::OkStatus(), context, response);
  }

 private:
  template <typename Operation, typename Response>
  grpc::ServerUnaryReactor* Unary(Context* context, Operation operation, Response* response) {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    host_.pools.Post(Pools::Lane::kControl, [=] {
      absl::StatusOr<Response> result = operation();
      if (result.ok()) *response = *std::move(result);
      reactor->Finish(ToGrpc(result.status()));
    });
    return reactor;
  }

  Host& host_;
};

class Server final : public RpcServer {
 public:
  explicit Server(Host& host) : service_(host) {}

  absl::Status Listen(const std::string& listen) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    int port = 0;
    builder.AddListeningPort(listen, grpc::InsecureServerCredentials(), &port);
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // Or two servers would share a port.
    builder.RegisterService(&service_);
    server_ = builder.BuildAndStart();
    if (server_ == nullptr || port == 0) {
      return Refused("cannot listen on {}: it is in use, or is not an address of this machine",
                     listen);
    }
    server_->GetHealthCheckService()->SetServingStatus(v1::FoamService::service_full_name(), true);
    address_ = listen.starts_with("unix:")
                   ? listen
                   : fmt::format("{}:{}", listen.substr(0, listen.rfind(':')), port);
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }
  void StopServing() override { server_->GetHealthCheckService()->Shutdown(); }
  void Shutdown(std::chrono::milliseconds grace) override {
    server_->Shutdown(std::chrono::system_clock::now() + grace);
  }

 private:
  Service service_;
  std::unique_ptr<grpc::Server> server_;
  std::string address_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(Host& host, const std::string& listen) {
  auto server = std::make_unique<Server>(host);
  FOAM_RETURN_IF_ERROR(server->Listen(listen));
  return server;
}

}  // namespace foam::server
