#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <thread>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "server/access/tls.h"
#include "server/builds/config.h"
#include "server/http/routes.h"
#include "server/log/log.h"
#include "server/main/flags.h"
#include "server/main/parts.h"
#include "server/main/private_folder.h"
#include "server/main/process.h"
#include "server/rpc/service.h"

namespace foam::server {
namespace {

using namespace std::chrono_literals;

void StopAtEndOfInput() {
  for (char ignored = 0; read(STDIN_FILENO, &ignored, 1) > 0;) {
  }
  kill(getpid(), SIGTERM);
}

// A new listener would take a live Unix socket away from the server that has it.
absl::StatusOr<std::optional<FileLock>> LockSocket(const std::string& listen) {
  if (!listen.starts_with("unix:")) return std::nullopt;
  return FileLock::Take(listen.substr(listen.find(':') + 1) + ".lock", "the socket " + listen);
}

absl::Status CheckExposure(const Flags& flags, const Tokens& tokens) {
  if (flags.allow_unauthenticated || !tokens.empty()) return absl::OkStatus();
  // Client certificates guard gRPC alone.
  const bool grpc_open = flags.tls_client_ca.empty() && !IsLocal(flags.listen);
  if (!grpc_open && (flags.http == "off" || IsLocal(flags.http))) return absl::OkStatus();
  return Invalid(
      "{} is not a loopback address, and anyone who reached it would be let in; give --token-file, "
      "or --allow-unauthenticated if the network is trusted",
      grpc_open ? flags.listen : flags.http);
}

// Quick builds of declared foams end before the server says that it is ready.
void AwaitDeclared(const Catalog& catalog, const v1::Config& config) {
  const auto deadline = std::chrono::steady_clock::now() + 10s;
  sigset_t pending;
  while (IsBuilding(catalog, config) && std::chrono::steady_clock::now() < deadline &&
         sigpending(&pending) == 0 && sigisemptyset(&pending) != 0) {
    std::this_thread::sleep_for(5ms);
  }
}

absl::StatusOr<std::unique_ptr<Parts>> OpenParts(const Flags& flags) {
  Parts::Options options{.threads = flags.threads,
                         .limits = flags.limits,
                         .registry = StandardRegistry(flags.limits.formula_depth),
                         .plugin_dir = flags.plugin_dir,
                         .of_backup = flags.same_series ? NextEvents::kSame : NextEvents::kOwn};
  CrashLog::Arm();
  FOAM_ASSIGN_OR_RETURN(std::unique_ptr<Store> store, Store::Open(flags.data_dir));
  return Parts::Open(std::move(store), std::move(options));
}

// Takes under 10 seconds. Builds are left for the next start, and streams get a moment to finish.
absl::Status Stop(Catalog& catalog, Runtime& runtime, Workers& workers, RpcServer& rpc,
                  std::unique_ptr<PrivateFolder>& folder) {
  rpc.StopServing();
  runtime.activities.Close(Activity::Kind::kBuild);
  const auto deadline = std::chrono::steady_clock::now() + 3s;
  while (runtime.activities.Count(Activity::Kind::kStream) > 0 &&
         std::chrono::steady_clock::now() < deadline) {
    std::this_thread::sleep_for(2ms);
  }
  runtime.activities.Close(Activity::Kind::kStream);
  workers.Close();
  rpc.Shutdown(500ms);
  absl::Status saved = catalog.Close();
  if (!runtime.pools.Drain(2s) || runtime.activities.Count(Activity::Kind::kStream) > 0) {
    Log(Level::kWarning, "stopped", {{"note", "a density call was still running"}});
    folder.reset();
    std::_Exit(saved.ok() ? 0 : 1);
  }
  Log(Level::kInfo, "stopped");
  return saved;
}

absl::Status Serve(Flags flags) {
  // Standard output carries the ready line alone. What plugins print goes to the log.
  const int ready_output = dup(STDOUT_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
  const sigset_t stop_signals = PrepareProcess();
  if (flags.stop_with_stdin) std::thread(StopAtEndOfInput).detach();
  if (flags.log_json) LogAsJson();
  std::unique_ptr<PrivateFolder> folder;
  if (flags.private_socket || flags.temporary) {
    FOAM_ASSIGN_OR_RETURN(folder, PrivateFolder::Make());
    if (flags.temporary) flags.data_dir = folder->path() / "data";
    if (flags.private_socket)
      std::tie(flags.listen, flags.http) =
          std::pair("unix:" + (folder->path() / "socket").string(), "off");
  }
  FOAM_ASSIGN_OR_RETURN(const Tokens tokens, Tokens::Read(flags.token_file, flags.read_token_file));
  FOAM_ASSIGN_OR_RETURN(const Tls tls,
                        Tls::Read(flags.tls_cert, flags.tls_key, flags.tls_client_ca));
  FOAM_RETURN_IF_ERROR(CheckExposure(flags, tokens));
  FOAM_ASSIGN_OR_RETURN(const v1::Config config,
                        flags.config.empty() ? v1::Config() : ReadConfig(flags.config));
  FOAM_ASSIGN_OR_RETURN(const std::optional<FileLock> socket_lock, LockSocket(flags.listen));
  FOAM_ASSIGN_OR_RETURN(const std::unique_ptr<Parts> parts, OpenParts(flags));
  FOAM_RETURN_IF_ERROR(
      ApplyConfig(parts->catalog, *parts->densities.registry(), parts->builds, config));
  std::atomic<bool> ready = false;
  std::unique_ptr<HttpServer> http;
  if (flags.http != "off") {
    const auto route = [&](const HttpRequest& request) {
      return Route(parts->catalog, parts->runtime, parts->densities.workers().counts(), tokens,
                   ready, request);
    };
    FOAM_ASSIGN_OR_RETURN(http, HttpServer::Start(flags.http, flags.limits, route));
  }
  FOAM_ASSIGN_OR_RETURN(const std::unique_ptr<RpcServer> rpc,
                        RpcServer::Start(parts->catalog, parts->densities, parts->runtime,
                                         flags.listen, tokens, tls));
  // A failure is logged and counted where it happens, and the next save tries again.
  parts->runtime.pools.Every(
      std::chrono::milliseconds(static_cast<int64_t>(1000 * flags.snapshot_seconds)),
      [&catalog = parts->catalog] { catalog.Save().IgnoreError(); });
  AwaitDeclared(parts->catalog, config);
  ready = true;
  Log(Level::kInfo, "serving", {{"version", FOAM_VERSION}, {"data_dir", flags.data_dir}});
  dprintf(ready_output, "ready grpc=%s http=%s\n", rpc->address().c_str(),
          http ? http->address().c_str() : "off");

  int signal = 0;
  sigwait(&stop_signals, &signal);
  ready = false;
  return Stop(parts->catalog, parts->runtime, parts->densities.workers(), *rpc, folder);
}

}  // namespace
}  // namespace foam::server

int main(int argc, char** argv) {
  using foam::plugins::Plugin;
  if (argc == 3 && std::string_view(argv[1]) == Plugin::kRehearsalFlag) Plugin::Rehearse(argv[2]);
  const auto flags = foam::server::ParseFlags(argc, argv);
  if (const int* status = std::get_if<int>(&flags)) return *status;
  const absl::Status status = foam::server::Serve(std::get<foam::server::Flags>(flags));
  if (status.ok()) return 0;
  std::fprintf(stderr, "foamd: %s\n", foam::MessageOf(status).c_str());
  return absl::IsInvalidArgument(status) ? 2 : 1;
}
