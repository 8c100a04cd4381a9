#include "server/rpc/observer.h"

#include <chrono>

#include "foam/v1/service.pb.h"

namespace foam::server {
namespace {

using grpc::experimental::InterceptionHookPoints;
using grpc::experimental::Interceptor;
using grpc::experimental::InterceptorBatchMethods;
using grpc::experimental::ServerRpcInfo;

class Timer final : public Interceptor {
 public:
  Timer(Meters& meters, std::string method) : meters_(meters), method_(std::move(method)) {}

  void Intercept(InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(InterceptionHookPoints::PRE_SEND_STATUS)) {
      const auto code = static_cast<absl::StatusCode>(batch->GetSendStatus().error_code());
      const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start_;
      meters_.RpcEnded(method_, absl::StatusCodeToString(code), elapsed.count());
    }
    batch->Proceed();
  }

 private:
  Meters& meters_;
  std::string method_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
};

// For a service of gRPC's own, whose handlers cannot be given a check.
class Gate final : public Interceptor {
 public:
  Gate(const Tokens& tokens, grpc::ServerContextBase& context)
      : tokens_(tokens), context_(context) {}

  void Intercept(InterceptorBatchMethods* batch) override {
    if (batch->QueryInterceptionHookPoint(InterceptionHookPoints::POST_RECV_INITIAL_METADATA) &&
        !Authorize(tokens_, context_, Right::kRead).ok()) {
      context_.TryCancel();
    }
    batch->Proceed();
  }

 private:
  const Tokens& tokens_;
  grpc::ServerContextBase& context_;
};

class Observer final : public grpc::experimental::ServerInterceptorFactoryInterface {
 public:
  Observer(Meters& meters, const Tokens& tokens) : meters_(meters), tokens_(tokens) {}

  Interceptor* CreateServerInterceptor(ServerRpcInfo* call) override {
    const std::string path = call->method() == nullptr ? "" : call->method();
    if (path.starts_with("/grpc.reflection.")) return new Gate(tokens_, *call->server_context());
    // Only known names become labels, so a caller cannot add series.
    const std::string method = path.substr(path.rfind('/') + 1);
    return service_->FindMethodByName(method) == nullptr ? nullptr : new Timer(meters_, method);
  }

 private:
  Meters& meters_;
  const Tokens& tokens_;
  const google::protobuf::ServiceDescriptor* service_ =
      v1::GetFoamRequest::descriptor()->file()->service(0);
};

}  // namespace

absl::Status Authorize(const Tokens& tokens, const grpc::ServerContextBase& context, Right needed) {
  const auto& metadata = context.client_metadata();
  const auto found = metadata.find("authorization");
  return tokens.Check(
      found == metadata.end() ? "" : std::string_view(found->second.data(), found->second.size()),
      needed);
}

std::unique_ptr<grpc::experimental::ServerInterceptorFactoryInterface> MakeObserver(
    Meters& meters, const Tokens& tokens) {
  return std::make_unique<Observer>(meters, tokens);
}

}  // namespace foam::server
