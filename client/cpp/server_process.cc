#include "client/cpp/server_process.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "absl/strings/ascii.h"

namespace foam::client {
namespace {

[[noreturn]] void BecomeServer(char* const* argv, int output, int log, pid_t parent) {
  // In a group of its own, Ctrl-C reaches only the client, which can then cancel its work first.
  setpgid(0, 0);
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  dup2(open("/dev/null", O_RDONLY), STDIN_FILENO);
  dup2(output, STDOUT_FILENO);
  dup2(log, STDERR_FILENO);
  if (getppid() == parent) execvp(argv[0], argv);
  _exit(127);
}

std::string AwaitReadyLine(int output) {
  std::string line;
  for (char letter = 0; read(output, &letter, 1) == 1;) {
    if (letter == '\n') return line.starts_with("ready grpc=") ? line : "";
    line += letter;
  }
  return "";
}

}  // namespace

absl::StatusOr<std::unique_ptr<ServerProcess>> ServerProcess::Start(
    const std::string& program, const std::vector<std::string>& arguments) {
  std::vector<char*> argv = {const_cast<char*>(program.c_str())};
  for (const std::string& argument : arguments) argv.push_back(const_cast<char*>(argument.c_str()));
  argv.push_back(nullptr);

  std::unique_ptr<ServerProcess> server(new ServerProcess);
  server->log_ = memfd_create("foamd-log", MFD_CLOEXEC);
  int output[2];
  if (server->log_ < 0 || pipe2(output, O_CLOEXEC) != 0)
    return absl::InternalError("out of file descriptors");
  const pid_t parent = getpid();
  server->pid_ = fork();
  if (server->pid_ == 0) BecomeServer(argv.data(), output[1], server->log_, parent);
  close(output[1]);
  const std::string line = AwaitReadyLine(output[0]);
  close(output[0]);
  if (line.empty()) {
    server->Stop();
    const std::string log(absl::StripAsciiWhitespace(server->Log()));
    return absl::FailedPreconditionError("cannot start " + program +
                                         (log.empty() ? "" : ": " + log));
  }
  const size_t start = line.find('=') + 1;
  const size_t http = line.rfind(" http=");
  server->address_ = line.substr(start, http - start);
  return server;
}

ServerProcess::~ServerProcess() {
  Stop();
  if (log_ >= 0) close(log_);
}

std::string ServerProcess::Log() const {
  std::string log;
  char buffer[4096];
  for (ssize_t count = 0; (count = pread(log_, buffer, sizeof(buffer), std::ssize(log))) > 0;)
    log.append(buffer, count);
  return log;
}

int ServerProcess::Stop(int signal) {
  std::call_once(stopped_, [&] {
    if (pid_ <= 0) return;
    kill(pid_, signal);
    waitpid(pid_, &status_, 0);
  });
  return status_;
}

}  // namespace foam::client
