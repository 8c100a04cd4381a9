// The gRPC side of Client.
#pragma once

#include <grpcpp/grpcpp.h>

#include <mutex>
#include <set>

#include "client/cpp/client.h"
#include "foam/v1/service.grpc.pb.h"

namespace foam::client {

class Client::Connection {
 public:
  using Stub = v1::FoamService::Stub;

  // The context of one call, which Cancel can reach.
  class Call {
   public:
    explicit Call(Connection& connection);
    ~Call();
    grpc::ClientContext context;

   private:
    Connection& connection_;
  };

  explicit Connection(Options options);

  absl::Status Open();
  void Cancel();
  Stub& stub() { return *stub_; }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Ask(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                            Response*),
                               const Request& request) {
    Call call(*this);
    Response response;
    const absl::Status status = FromGrpc((stub().*method)(&call.context, request, &response));
    if (!status.ok()) return status;
    return response;
  }

  template <typename Request, typename Message>
  using StreamMethod = std::unique_ptr<grpc::ClientReader<Message>> (Stub::*)(grpc::ClientContext*,
                                                                              const Request&);

  // If the connection breaks and `may_retry` says so, sends the request again, as it then stands.
  template <typename Request, typename Message, typename Handle>
  absl::Status Read(
      StreamMethod<Request, Message> method, const Request& request, Handle handle,
      const std::function<bool()>& may_retry = [] { return false; }) {
    auto last_news = std::chrono::system_clock::now();
    for (bool first = true;; first = false) {
      Call call(*this);
      const auto reader = (stub().*method)(&call.context, request);
      Message message;
      absl::Status handled;
      bool news = first;
      while (handled.ok() && reader->Read(&message)) {
        handled = handle(message);
        news = true;
      }
      if (!handled.ok()) call.context.TryCancel();
      absl::Status status = FromGrpc(reader->Finish());
      if (!handled.ok()) return handled;
      if (news) last_news = std::chrono::system_clock::now();
      if (!absl::IsUnavailable(status) || !may_retry() ||
          !AwaitServer(last_news + options_.patience))
        return status;
    }
  }

  // Follows a create, build or fork to the foam that it ends with.
  template <typename Request>
  absl::StatusOr<v1::Foam> Follow(StreamMethod<Request, v1::BuildUpdate> method,
                                  const Request& request,
                                  const Handler<v1::BuildProgress>& on_progress) {
    v1::Foam foam;
    const auto handle = [&](const v1::BuildUpdate& update) {
      if (update.has_foam()) foam = update.foam();
      return update.has_progress() && on_progress ? on_progress(update.progress())
                                                  : absl::OkStatus();
    };
    const absl::Status status = Read(method, request, handle, [] { return true; });
    if (!status.ok()) return status;
    return foam;
  }

  // Every way of losing the server becomes UNAVAILABLE.
  absl::Status FromGrpc(const grpc::Status& status);
  bool AwaitServer(std::chrono::system_clock::time_point deadline);
  const Options& options() const { return options_; }
  bool cancelled();

 private:
  Options options_;
  std::shared_ptr<grpc::Channel> channel_;
  std::unique_ptr<Stub> stub_;
  std::mutex mutex_;
  std::set<grpc::ClientContext*> calls_;
  bool cancelled_ = false;
};

}  // namespace foam::client
