#include "server/rpc/service.h"

#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>

#include "core/base/status.h"
#include "foam/v1/service.grpc.pb.h"
#include "server/foams/operations.h"
#include "server/log/log.h"
#include "server/rpc/observer.h"
#include "server/rpc/reactors.h"

namespace foam::server {
namespace {

using Context = grpc::CallbackServerContext;

class Service final : public v1::FoamService::CallbackService {
 public:
  Service(Host& host, const Tokens& tokens) : host_(host), tokens_(tokens) {}

  // NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.
#define FOAM_UNARY(Name, Response, right)                                                   \
  grpc::ServerUnaryReactor* Name(Context* context, const v1::Name##Request* request,        \
                                 v1::Response* response) override {                         \
    return Unary(context, Guarded(context, Right::right, server::Name, request), response); \
  }
#define FOAM_STREAM(Name, Message, right)                                                         \
  grpc::ServerWriteReactor<v1::Message>* Name(Context* context, const v1::Name##Request* request) \
      override {                                                                                  \
    return new FeedReactor<v1::Message>(host_.pools,                                              \
                                        Guarded(context, Right::right, server::Name, request));   \
  }
  // NOLINTEND(bugprone-macro-parentheses)

  FOAM_STREAM(CreateFoam, BuildUpdate, kChange)
  FOAM_STREAM(BuildFoam, BuildUpdate, kChange)
  FOAM_STREAM(ForkFoam, BuildUpdate, kChange)
  FOAM_UNARY(GetFoam, Foam, kRead)
  FOAM_UNARY(ListFoams, ListFoamsResponse, kRead)
  FOAM_UNARY(DeleteFoam, DeleteFoamResponse, kChange)
  FOAM_STREAM(StreamEvents, EventBatch, kRead)
  FOAM_STREAM(Integrate, Estimate, kRead)
  FOAM_UNARY(EvaluateProposal, EvaluateProposalResponse, kRead)
  FOAM_STREAM(ListCells, CellBatch, kRead)
  FOAM_UNARY(CheckFoam, CheckFoamResponse, kRead)
  FOAM_STREAM(ExportFoam, FileChunk, kRead)
  FOAM_UNARY(Snapshot, SnapshotResponse, kChange)
  FOAM_UNARY(ListIntegrands, ListIntegrandsResponse, kRead)
  FOAM_UNARY(CreateRng, Rng, kChange)
  FOAM_UNARY(ListRngs, ListRngsResponse, kRead)
  FOAM_UNARY(DeleteRng, DeleteRngResponse, kChange)

  grpc::ServerReadReactor<v1::ImportFoamRequest>* ImportFoam(Context* context,
                                                             v1::Foam* response) override {
    return new ImportReactor(host_, Authorize(tokens_, *context, Right::kChange), context,
                             response);
  }

 private:
  // The operation, to be run later, if the caller has the right to it.
  template <typename Request, typename Result>
  std::function<Result()> Guarded(Context* context, Right right,
                                  Result (*operation)(Host&, const Request&),
                                  const Request* request) {
    return [=, this]() -> Result {
      FOAM_RETURN_IF_ERROR(Authorize(tokens_, *context, right));
      return operation(host_, *request);
    };
  }

  template <typename Operation, typename Response>
  grpc::ServerUnaryReactor* Unary(Context* context, Operation operation, Response* response) {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    host_.pools.Post(Pools::Lane::kControl, [=] {
      absl::StatusOr<Response> result = operation();
      if (result.ok()) response->Swap(&*result);
      reactor->Finish(ToGrpc(result.status()));
    });
    return reactor;
  }

  Host& host_;
  const Tokens& tokens_;
};

std::shared_ptr<grpc::ServerCredentials> Credentials(const Tls& tls) {
  if (tls.certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      tls.client_ca.empty() ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                            : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls.client_ca;
  options.pem_key_cert_pairs.push_back({tls.key, tls.certificate});
  return grpc::SslServerCredentials(options);
}

class Server final : public RpcServer {
 public:
  Server(Host& host, const Tokens& tokens) : service_(host, tokens) {
    observers_.push_back(MakeObserver(host.meters, tokens));
  }

  absl::Status Listen(const std::string& listen, const Tls& tls) {
    gpr_set_log_function([](gpr_log_func_args* args) {
      Log(Level::kWarning, "grpc", {{"message", args->message}});
    });
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    int port = 0;
    builder.AddListeningPort(listen, Credentials(tls), &port);
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);  // Or two servers would share a port.
    builder.experimental().SetInterceptorCreators(std::move(observers_));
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
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> observers_;
  std::unique_ptr<grpc::Server> server_;
  std::string address_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(Host& host, const std::string& listen,
                                                            const Tokens& tokens, const Tls& tls) {
  auto server = std::make_unique<Server>(host, tokens);
  FOAM_RETURN_IF_ERROR(server->Listen(listen, tls));
  return server;
}

}  // namespace foam::server
