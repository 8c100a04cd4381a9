#include <malloc.h>

#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <thread>

#include "client/cli/commands.h"
#include "client/cli/files/output.h"
#include "client/cli/interrupt.h"
#include "client/cli/report.h"
#include "client/cpp/server_process.h"

namespace foam::cli {
namespace {

namespace fs = std::filesystem;

// The foamd beside this program, or else the one on the path.
std::string ServerProgram() {
  std::error_code error;
  const fs::path beside = fs::read_symlink("/proc/self/exe", error).parent_path() / "foamd";
  return !error && fs::exists(beside, error) ? beside.string() : "foamd";
}

absl::Status RunOn(const Arguments& args, const client::Options& options) {
  const absl::StatusOr<client::Client> client = client::Client::Connect(options);
  if (!client.ok()) return client.status();
  const OnInterrupt cancel([&] {
    client->Cancel();
    // Let a private server act on the cancellation, or it would keep the build for its next start.
    if (args.local) std::this_thread::sleep_for(std::chrono::milliseconds(200));
  });
  return RunCommand(args, *client);
}

absl::Status RunLocally(const Arguments& args) {
  auto server = client::ServerProcess::Start(ServerProgram(), {"--private"});
  absl::Status status = server.status();
  const auto stop = [&] {
    return !server.ok() || (*server)->Stop() == 0
               ? absl::OkStatus()
               : absl::InternalError("the private server did not stop cleanly:\n" +
                                     (*server)->Log());
  };
  const OnInterrupt cleanup([&] { stop().IgnoreError(); });
  if (status.ok()) status = RunOn(args, {.address = (*server)->address(), .patience = {}});
  const absl::Status stopped = stop();
  return stopped.ok() ? status : stopped;
}

int ExitStatus(const absl::Status& status) {
  if (status.ok() || IsClosedPipe(status)) return 0;
  const std::string message = Printable(std::string(status.message()));
  std::fprintf(stderr, "foam: %s\n", message.c_str());
  const bool past_limit = absl::IsResourceExhausted(status) && message.starts_with("too many");
  return absl::IsInvalidArgument(status) || absl::IsNotFound(status) ||
                 absl::IsAlreadyExists(status) || past_limit
             ? 2
             : 1;
}

}  // namespace
}  // namespace foam::cli

int main(int argc, char** argv) {
  using namespace foam::cli;
  const auto parsed = ParseArguments(argc, argv);
  if (const int* status = std::get_if<int>(&parsed)) return *status;
  const Arguments& args = *std::get_if<Arguments>(&parsed);
  std::signal(SIGPIPE, SIG_IGN);
  OnInterrupt::Install();
  // Keeps batches in the heap, which saves a page fault for every 4 KiB received.
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 256 << 20);
  return ExitStatus(args.local ? RunLocally(args) : RunOn(args, args.connection));
}
