#include "client/cpp/connection.h"

#include <fmt/core.h>

#include <algorithm>
#include <thread>

namespace foam::client {

using namespace std::chrono_literals;
using std::chrono::system_clock;

namespace {

std::shared_ptr<grpc::ChannelCredentials> Credentials(const Options& options) {
  if (!options.tls && options.tls_ca.empty() && options.tls_cert.empty())
    return grpc::InsecureChannelCredentials();
  return grpc::SslCredentials({options.tls_ca, options.tls_key, options.tls_cert});
}

}  // namespace

Client::Connection::Call::Call(Connection& connection) : connection_(connection) {
  const std::string& token = connection_.options_.token;
  if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);
  const std::lock_guard lock(connection_.mutex_);
  connection_.calls_.insert(&context);
  if (connection_.cancelled_) context.TryCancel();
}

Client::Connection::Call::~Call() {
  const std::lock_guard lock(connection_.mutex_);
  connection_.calls_.erase(&context);
}

Client::Connection::Connection(Options options) : options_(std::move(options)) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY,
                   0);  // A site's web proxy cannot reach a local server.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 500);
  arguments.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS, 1000);
  arguments.SetMaxReceiveMessageSize(-1);
  // Pings notice a server that is frozen or has vanished. While a handler blocks, gRPC reads their
  // answers only every five seconds.
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 5'000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20'000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  channel_ = grpc::CreateCustomChannel(options_.address, Credentials(options_), arguments);
  stub_ = v1::FoamService::NewStub(channel_);
}

absl::Status Client::Connection::Open() {
  if (!std::ranges::all_of(options_.token, [](char c) { return c > ' ' && c <= '~'; })) {
    return absl::InvalidArgumentError("a token must be ASCII with no spaces");
  }
  const auto start = system_clock::now();
  const auto deadline = start + 10s;
  grpc_connectivity_state state = channel_->GetState(true);
  while ((state == GRPC_CHANNEL_IDLE || state == GRPC_CHANNEL_CONNECTING) &&
         channel_->WaitForStateChange(state, deadline)) {
    state = channel_->GetState(true);
  }
  if (state == GRPC_CHANNEL_READY || AwaitServer(start + options_.wait)) return absl::OkStatus();
  // Only a call tells why the channel failed.
  Call call(*this);
  call.context.set_deadline(system_clock::now() + 1s);
  v1::ListIntegrandsResponse ignored;
  const std::string why = stub_->ListIntegrands(&call.context, {}, &ignored).error_message();
  for (const char* sign : {"andshake", "Socket closed", "reset by peer", "peer certificate",
                           "Peer name", "Broken pipe", "Endpoint", "credentials", "http1"}) {
    if (why.find(sign) == std::string::npos) continue;
    return absl::UnavailableError(
        fmt::format("cannot talk to {}; check that it is foamd's gRPC port, and that --tls-ca, "
                    "--tls-cert and --tls-key suit it ({})",
                    options_.address, why));
  }
  return absl::UnavailableError(
      fmt::format("no server at {0}; start one with `foamd --listen {0}`, or use `foam --local`",
                  options_.address));
}

void Client::Connection::Cancel() {
  const std::lock_guard lock(mutex_);
  cancelled_ = true;
  for (grpc::ClientContext* context : calls_) context->TryCancel();
}

bool Client::Connection::cancelled() {
  const std::lock_guard lock(mutex_);
  return cancelled_;
}

bool Client::Connection::AwaitServer(system_clock::time_point deadline) {
  while (!cancelled() && system_clock::now() < deadline) {
    std::this_thread::sleep_for(50ms);  // A server that is stopping still accepts connections.
    if (channel_->WaitForConnected(system_clock::now() + 200ms)) return true;
  }
  return false;
}

absl::Status Client::Connection::FromGrpc(const grpc::Status& status) {
  // A server that stops cancels the calls that are still open.
  const bool cut_off = status.error_code() == grpc::CANCELLED && !cancelled();
  if (cut_off || status.error_code() == grpc::UNAVAILABLE) {
    return absl::UnavailableError(
        fmt::format("lost the server at {} ({})", options_.address, status.error_message()));
  }
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

}  // namespace foam::client
