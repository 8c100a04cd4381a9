#include "client/cpp/connection.h"

#include <fmt/core.h>

#include <thread>

namespace foam::client {

using namespace std::chrono_literals;
using std::chrono::system_clock;

Client::Connection::Call::Call(Connection& connection) : connection_(connection) {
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
  channel_ =
      grpc::CreateCustomChannel(options_.address, grpc::InsecureChannelCredentials(), arguments);
  stub_ = v1::FoamService::NewStub(channel_);
}

absl::Status Client::Connection::Open() {
  const auto deadline = system_clock::now() + 10s;
  grpc_connectivity_state state = channel_->GetState(true);
  while ((state == GRPC_CHANNEL_IDLE || state == GRPC_CHANNEL_CONNECTING) &&
         channel_->WaitForStateChange(state, deadline)) {
    state = channel_->GetState(true);
  }
  if (state == GRPC_CHANNEL_READY) return absl::OkStatus();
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
