// The density 1 + slope * x0^2 * x1. It checks the server's promises, logs what is opened and
// closed, and misbehaves on request.
#include <foam/plugin.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <stdexcept>
#include <string>

namespace {

enum Param { kSlope, kMicroseconds, kRefuse, kFaultFile };

std::atomic<int> inside = 0;

int Open(size_t /*dim*/, const foam_value* params, void** state, char* message) {
  if (params[kRefuse].number != 0)
    return std::snprintf(message, FOAM_MESSAGE_SIZE, "told to refuse");
  std::fprintf(stderr, NAME " opened\n");
  *state = new double(params[kSlope].number);
  return 0;
}

void Close(void* state) {
  std::fprintf(stderr, NAME " closed\n");
  delete static_cast<double*>(state);
}

int OpenWorker(void* /*state*/, void** worker, char* /*message*/) {
  *worker = new std::atomic<bool>(false);
  return 0;
}

void CloseWorker(void* worker) { delete static_cast<std::atomic<bool>*>(worker); }

int Evaluate(const foam_batch* batch, char* message) {
  std::string fault;
  if (*batch->params[kFaultFile].text != '\0')
    std::ifstream(batch->params[kFaultFile].text) >> fault;
  if (fault == "crash") std::abort();
  if (fault == "kill") std::raise(SIGKILL);
  if (fault == "exit") std::exit(0);
  if (fault == "throw") throw std::runtime_error("thrown on request");
  if (fault == "fail") return std::snprintf(message, FOAM_MESSAGE_SIZE, "failed on request");
  if (fault == "forget") return 0;

  auto& busy = *static_cast<std::atomic<bool>*>(batch->worker);
  const bool overlaps =
      (++inside > 1 && (FLAGS & FOAM_NOT_THREAD_SAFE) != 0) || busy.exchange(true);
  const auto delay = std::chrono::microseconds(
      static_cast<size_t>(batch->params[kMicroseconds].number) * batch->count);
  for (const auto end = std::chrono::steady_clock::now() + delay;
       std::chrono::steady_clock::now() < end;) {
  }
  const double slope = *static_cast<const double*>(batch->state);
  for (size_t i = 0; i < batch->count; ++i)
    batch->values[i] = 1 + slope * batch->x[0][i] * batch->x[0][i] * batch->x[1][i];
  busy = false;
  --inside;
  return overlaps ? std::snprintf(message, FOAM_MESSAGE_SIZE, "entered twice at once") : 0;
}

const foam_param kParams[] = {
    {"slope", FOAM_REAL, "6", "of the density"},
    {"microseconds", FOAM_INTEGER, "0", "spent on each point"},
    {"refuse", FOAM_BOOLEAN, "false", "fail to open"},
    {"fault_file", FOAM_TEXT, "", "names a way to fail, while it exists"}};

const foam_plugin kPlugin = {
    FOAM_PLUGIN_ABI,    FLAGS,   NAME,     VERSION, "a test plugin", 2,          nullptr,
    std::size(kParams), kParams, Evaluate, Open,    Close,           OpenWorker, CloseWorker};

}  // namespace

FOAM_EXPORT_PLUGIN(kPlugin)
