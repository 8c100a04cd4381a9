#include "server/rpc/service.h"

#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>

#include "core/base/status.h"
#include "foam/v1/service.grpc.pb.h"
#include "grpc/health/v1/health.pb.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"
#include "server/catalog/rngs.h"
#include "server/log/log.h"
#include "server/rpc/listener.h"
#include "server/rpc/observer.h"
#include "server/rpc/reactors.h"
#include "server/rpc/worker_reactor.h"
#include "server/streams/events.h"
#include "server/streams/integrals.h"
#include "server/streams/queries.h"
#include "server/streams/runs.h"
#include "server/transfer/transfer.h"

namespace foam::server {
namespace {

using Context = grpc::CallbackServerContext;

class Service final : public v1::FoamService::CallbackService {
 public:
  Service(Catalog& catalog, Densities& densities, Runtime& runtime, const Tokens& tokens)
      : catalog_(catalog), densities_(densities), runtime_(runtime), tokens_(tokens) {}

  // NOLINTBEGIN(bugprone-macro-parentheses): the arguments are names.
#define FOAM_UNARY(Name, Response, right, call)                                                   \
  grpc::ServerUnaryReactor* Name(Context* context, const v1::Name##Request* request,              \
                                 v1::Response* response) override {                               \
    return Unary(context,                                                                         \
                 Guarded(context, Right::right, request, [this](const auto& r) { return call; }), \
                 response);                                                                       \
  }
#define FOAM_STREAM(Name, Message, right, call)                                                   \
  grpc::ServerWriteReactor<v1::Message>* Name(Context* context, const v1::Name##Request* request) \
      override {                                                                                  \
    return new FeedReactor<v1::Message>(                                                          \
        runtime_.pools,                                                                           \
        Guarded(context, Right::right, request, [this](const auto& r) { return call; }));         \
  }
  // NOLINTEND(bugprone-macro-parentheses)

  // `r` is the request.
  FOAM_STREAM(CreateFoam, BuildUpdate, kChange, builds_.CreateFoam(r))
  FOAM_STREAM(BuildFoam, BuildUpdate, kChange, builds_.BuildFoam(r))
  FOAM_STREAM(ForkFoam, BuildUpdate, kChange, builds_.ForkFoam(r))
  FOAM_UNARY(GetFoam, Foam, kRead, server::GetFoam(catalog_, r))
  FOAM_UNARY(ListFoams, ListFoamsResponse, kRead, server::ListFoams(catalog_, r))
  FOAM_UNARY(DeleteFoam, DeleteFoamResponse, kChange, server::DeleteFoam(catalog_, r))
  FOAM_STREAM(StreamEvents, EventBatch, kRead,
              server::StreamEvents(catalog_, densities_, runtime_, r))
  FOAM_STREAM(Integrate, Estimate, kRead, server::Integrate(catalog_, densities_, runtime_, r))
  FOAM_STREAM(IntegrateDensity, Estimate, kChange, IntegrateLatest(r))
  FOAM_STREAM(Generate, RunUpdate, kChange, server::Generate(catalog_, densities_, runtime_, r))
  FOAM_UNARY(Reply, ReplyResponse, kRead, server::Reply(runtime_, r))
  FOAM_UNARY(EvaluateProposal, EvaluateProposalResponse, kRead,
             server::EvaluateProposal(catalog_, r))
  FOAM_STREAM(EvaluateDensity, EvaluateDensityResponse, kRead,
              server::EvaluateDensity(catalog_, runtime_.pools, r))
  FOAM_STREAM(ListCells, CellBatch, kRead, server::ListCells(catalog_, runtime_.pools, r))
  FOAM_UNARY(CheckFoam, CheckFoamResponse, kRead, server::CheckFoam(catalog_, r))
  FOAM_STREAM(ExportFoam, FileChunk, kRead, server::ExportFoam(catalog_, runtime_, r))
  FOAM_STREAM(Backup, FileChunk, kChange, server::Backup(catalog_, runtime_, r))
  FOAM_UNARY(Snapshot, SnapshotResponse, kChange, server::Snapshot(catalog_, r))
  FOAM_UNARY(GetLimits, GetLimitsResponse, kRead, SizeLimits(r))
  FOAM_UNARY(ListIntegrands, ListIntegrandsResponse, kRead, densities_.List(r))
  FOAM_UNARY(ReloadPlugins, ReloadPluginsResponse, kChange, builds_.ReloadPlugins(r))
  FOAM_UNARY(CreateRng, Rng, kChange, server::CreateRng(catalog_, r))
  FOAM_UNARY(ListRngs, ListRngsResponse, kRead, server::ListRngs(catalog_, r))
  FOAM_UNARY(DeleteRng, DeleteRngResponse, kChange, server::DeleteRng(catalog_, r))

  grpc::ServerReadReactor<v1::ImportFoamRequest>* ImportFoam(Context* context,
                                                             v1::Foam* response) override {
    const auto import = [this](const v1::ImportFoamRequest& whole) {
      return server::ImportFoam(catalog_, densities_, whole);
    };
    return new ImportReactor(runtime_, import, Authorize(tokens_, *context, Right::kChange),
                             context, response);
  }

  grpc::ServerBidiReactor<v1::ServeRequest, v1::ServeResponse>* Serve(Context* context) override {
    return new WorkerReactor([this](const v1::Offer& offer) { return builds_.Attach(offer); },
                             Authorize(tokens_, *context, Right::kChange));
  }

 private:
  OpenFeed<v1::Estimate> IntegrateLatest(const v1::IntegrateDensityRequest& request) {
    FOAM_RETURN_IF_ERROR(builds_.ReloadIfStale(request.spec().integrand()));
    return server::IntegrateDensity(densities_, runtime_, request);
  }

  absl::StatusOr<v1::GetLimitsResponse> SizeLimits(const v1::GetLimitsRequest& /*request*/) const {
    v1::GetLimitsResponse response;
    response.set_data_size(runtime_.limits.data_size);
    response.set_import_size(runtime_.limits.import_size);
    return response;
  }

  // The operation, to be run later, if the caller has the right to it.
  template <typename Request, typename Operation,
            typename Result = std::invoke_result_t<Operation, const Request&>>
  std::function<Result()> Guarded(Context* context, Right right, const Request* request,
                                  Operation operation) {
    return [=, this]() -> Result {
      FOAM_RETURN_IF_ERROR(Authorize(tokens_, *context, right));
      return operation(*request);
    };
  }

  template <typename Operation, typename Response>
  grpc::ServerUnaryReactor* Unary(Context* context, Operation operation, Response* response) {
    grpc::ServerUnaryReactor* reactor = context->DefaultReactor();
    runtime_.pools.Post(Pools::Lane::kControl, [=] {
      absl::StatusOr<Response> result = operation();
      if (result.ok()) response->Swap(&*result);
      reactor->Finish(ToGrpc(result.status()));
    });
    return reactor;
  }

  Catalog& catalog_;
  Densities& densities_;
  Runtime& runtime_;
  Builds builds_{catalog_, densities_, runtime_};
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
  Server(Catalog& catalog, Densities& densities, Runtime& runtime, const Tokens& tokens)
      : service_(catalog, densities, runtime, tokens), limits_(runtime.limits) {
    observers_.push_back(MakeObserver(runtime.meters, tokens));
  }

  absl::Status Listen(const std::string& listen, const Tls& tls) {
    gpr_set_log_function([](gpr_log_func_args* args) {
      Log(Level::kWarning, "grpc", {{"message", args->message}});
    });
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::health::v1::HealthCheckRequest::descriptor();  // Links it in, for reflection to find.
    FOAM_ASSIGN_OR_RETURN(listener_, Listener::Open(listen));
    address_ = listener_->address();
    grpc::ServerBuilder builder;
    acceptor_ = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, Credentials(tls));
    // A caller that says nothing does not keep its descriptor for long.
    builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 10'000);
    // With room to spare, so that a table which is somewhat too large gets a message that says so.
    builder.SetMaxReceiveMessageSize(static_cast<int>(2 * limits_.data_size + (4 << 20)));
    // Clients ping, to notice a server that is frozen.
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
    builder.experimental().SetInterceptorCreators(std::move(observers_));
    builder.RegisterService(&service_);
    server_ = builder.BuildAndStart();
    if (server_ == nullptr) return Refused("cannot serve on {}; the log says why", listen);
    server_->GetHealthCheckService()->SetServingStatus(v1::FoamService::service_full_name(), true);
    listener_->Start([this](int listening, int connection) {
      grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters accepted{listening,
                                                                                       connection};
      acceptor_->HandleNewConnection(&accepted);
    });
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }
  void StopServing() override { server_->GetHealthCheckService()->Shutdown(); }
  void Shutdown(std::chrono::milliseconds grace) override {
    listener_.reset();
    server_->Shutdown(std::chrono::system_clock::now() + grace);
  }

 private:
  Service service_;
  const Limits& limits_;
  std::vector<std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface>> observers_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> acceptor_;
  std::unique_ptr<Listener> listener_;
  std::string address_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(Catalog& catalog, Densities& densities,
                                                            Runtime& runtime,
                                                            const std::string& listen,
                                                            const Tokens& tokens, const Tls& tls) {
  auto server = std::make_unique<Server>(catalog, densities, runtime, tokens);
  FOAM_RETURN_IF_ERROR(server->Listen(listen, tls));
  return server;
}

}  // namespace foam::server
