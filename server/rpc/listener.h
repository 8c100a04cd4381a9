#pragma once

#include <functional>
#include <memory>
#include <string>
#include <thread>
#include <vector>

#include "absl/status/statusor.h"

struct sockaddr;

namespace foam::server {

// Accepts connections on a thread of its own, until it is destroyed. gRPC's own listener gives up
// for good when descriptors run out once (grpc/grpc#16058). This one lets callers wait until there
// is room.
class Listener {
 public:
  // Gets the listening socket and the new one, which is its own from then on.
  using Handler = std::function<void(int listening, int connection)>;

  // `listen` is HOST:PORT or unix:PATH. It binds every address of the host.
  static absl::StatusOr<std::unique_ptr<Listener>> Open(const std::string& listen);
  ~Listener();

  void Start(Handler handler);
  // With the port that was taken, if 0 was asked for.
  const std::string& address() const { return address_; }

 private:
  Listener() = default;
  absl::Status OpenUnix(const std::string& path);
  absl::Status OpenTcp(const std::string& host, std::string port);
  absl::Status Bind(const sockaddr& address, unsigned size);
  void Run(const std::stop_token& stop, const Handler& handler) const;

  std::vector<int> sockets_;
  std::string address_;
  std::string socket_file_;
  std::jthread thread_;
};

}  // namespace foam::server
