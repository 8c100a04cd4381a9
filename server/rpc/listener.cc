#include "server/rpc/listener.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/un.h>
#include <unistd.h>

#include <filesystem>
#include <system_error>
#include <utility>

#include "core/base/status.h"
#include "server/log/log.h"
#include "server/runtime/descriptors.h"

namespace foam::server {
namespace {

constexpr std::string_view kUnix = "unix:";
constexpr std::chrono::milliseconds kPause(20);

absl::Status LastError() { return Refused("{}", std::generic_category().message(errno)); }

void SetOption(int socket, int level, int option, int value) {
  setsockopt(socket, level, option, &value, sizeof(value));
}

std::string PortOf(int socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof(address);
  char port[NI_MAXSERV] = {};
  getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size);
  getnameinfo(reinterpret_cast<sockaddr*>(&address), size, nullptr, 0, port, sizeof(port),
              NI_NUMERICSERV);
  return port;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Listener>> Listener::Open(const std::string& listen) {
  std::unique_ptr<Listener> listener(new Listener);
  listener->address_ = listen;
  const size_t colon = listen.rfind(':');
  const absl::Status status =
      listen.starts_with(kUnix)
          ? listener->OpenUnix(listen.substr(kUnix.size()))
          : listener->OpenTcp(listen.substr(0, colon), listen.substr(colon + 1));
  if (!status.ok()) return Refused("cannot listen on {}: {}", listen, MessageOf(status));
  return listener;
}

Listener::~Listener() {
  thread_.request_stop();
  for (const int socket : sockets_) shutdown(socket, SHUT_RDWR);  // Wakes the thread.
  if (thread_.joinable()) thread_.join();
  for (const int socket : sockets_) close(socket);
  if (!socket_file_.empty()) unlink(socket_file_.c_str());
}

absl::Status Listener::OpenUnix(const std::string& path) {
  sockaddr_un address{.sun_family = AF_UNIX};
  if (path.size() >= sizeof(address.sun_path)) return Refused("the path is too long for a socket");
  path.copy(address.sun_path, path.size());
  if (std::error_code ignored; std::filesystem::is_socket(path, ignored)) unlink(path.c_str());
  FOAM_RETURN_IF_ERROR(Bind(reinterpret_cast<sockaddr&>(address), sizeof(address)));
  socket_file_ = path;
  return absl::OkStatus();
}

absl::Status Listener::OpenTcp(const std::string& host, std::string port) {
  const std::string bare = host.starts_with('[') ? host.substr(1, host.size() - 2) : host;
  const bool everywhere = bare == "0.0.0.0" || bare == "::";  // Either means IPv4 and IPv6.
  const addrinfo hints{.ai_flags = everywhere ? AI_PASSIVE : 0, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(everywhere ? nullptr : bare.c_str(), port.c_str(), &hints, &found))
    return Refused("{}", gai_strerror(error));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  absl::Status failure;
  std::vector<std::string> tried;
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    // The port stands at the same place in both families.
    if (!sockets_.empty())
      reinterpret_cast<sockaddr_in*>(each->ai_addr)->sin_port = htons(std::stoi(port));
    const std::string bytes(reinterpret_cast<const char*>(each->ai_addr), each->ai_addrlen);
    if (std::ranges::count(tried, bytes) > 0) continue;
    const absl::Status status = Bind(*each->ai_addr, each->ai_addrlen);
    // A family that the machine lacks is no failure, but half of a port would be.
    if (!status.ok() && errno == EADDRINUSE) return status;
    failure.Update(status);
    if (!status.ok()) continue;
    port = PortOf(sockets_.back());
    reinterpret_cast<sockaddr_in*>(each->ai_addr)->sin_port = htons(std::stoi(port));
    tried.emplace_back(reinterpret_cast<const char*>(each->ai_addr), each->ai_addrlen);
  }
  address_ = host + ":" + port;
  return sockets_.empty() ? failure : absl::OkStatus();
}

absl::Status Listener::Bind(const sockaddr& address, unsigned size) {
  constexpr int kLostPeerMilliseconds = 20'000;
  const int made = socket(address.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (made < 0) return LastError();
  if (address.sa_family == AF_INET6) SetOption(made, IPPROTO_IPV6, IPV6_V6ONLY, 1);
  if (address.sa_family != AF_UNIX) {  // Connections inherit these.
    SetOption(made, SOL_SOCKET, SO_REUSEADDR, 1);
    SetOption(made, IPPROTO_TCP, TCP_NODELAY, 1);
    SetOption(made, IPPROTO_TCP, TCP_USER_TIMEOUT, kLostPeerMilliseconds);
  }
  if (bind(made, &address, size) == 0 && listen(made, SOMAXCONN) == 0) {
    sockets_.push_back(made);
    return absl::OkStatus();
  }
  absl::Status error = LastError();
  close(made);
  return error;
}

void Listener::Start(Handler handler) {
  thread_ = std::jthread(
      [this, handler = std::move(handler)](const std::stop_token& stop) { Run(stop, handler); });
}

void Listener::Run(const std::stop_token& stop, const Handler& handler) const {
  std::vector<pollfd> waits;
  waits.reserve(sockets_.size());
  for (const int socket : sockets_) waits.push_back({socket, POLLIN, 0});
  auto next_complaint = std::chrono::steady_clock::now();
  while (!stop.stop_requested()) {
    poll(waits.data(), waits.size(), -1);
    bool accepted = false;
    for (const pollfd& wait : waits) {
      if (wait.revents == 0) continue;
      if (HasRoomFor(Connection::kRpc)) {
        const int connection = accept4(wait.fd, nullptr, nullptr, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (connection >= 0) handler(wait.fd, connection);
        accepted |= connection >= 0;
      } else if (std::chrono::steady_clock::now() >= next_complaint) {
        next_complaint = std::chrono::steady_clock::now() + std::chrono::minutes(1);
        Log(Level::kWarning, "connections-wait",
            {{"note", "the limit on open files is reached; raise it with `ulimit -n`"}});
      }
    }
    if (!accepted && !stop.stop_requested()) std::this_thread::sleep_for(kPause);
  }
}

}  // namespace foam::server
