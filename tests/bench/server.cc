// Speed and memory through the real programs, over loopback TCP.
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <thread>

#include "client/cpp/client.h"
#include "client/cpp/event_reader.h"
#include "client/cpp/server_process.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

using client::Client;
using client::ServerProcess;

// A foamd on a scratch folder, and a client of it.
class Bed {
 public:
  explicit Bed(int threads = 2)
      : folder(Scratch()),
        server(Must(
            ServerProcess::Start(FOAM_BUILD_DIR "/bin/foamd",
                                 {"--listen", "127.0.0.1:0", "--http", "off", "--data-dir", folder,
                                  "--threads", std::to_string(threads), "--plugin-dir", folder}))),
        client(Connect()) {}
  ~Bed() {
    server->Stop();
    std::filesystem::remove_all(folder);
  }

  Client Connect() const { return Must(Client::Connect({.address = server->address()})); }

  void Foam(const std::string& arguments) const {
    const std::string command = fmt::format("'{}/bin/foam' -q --server {} {}", FOAM_BUILD_DIR,
                                            server->address(), arguments);
    if (std::system(command.c_str()) != 0) throw std::runtime_error("failed: " + command);
  }

  void Create(const std::string& name, const std::string& flags = "") const {
    Foam(fmt::format("create {} --seed 1 --dim {} --formula '{}' {}", name, Find(name).dim,
                     Find(name).formula, flags));
  }

  double PeakMebibytes() const {
    std::ifstream status(fmt::format("/proc/{}/status", server->pid()));
    std::string word;
    while (status >> word && word != "VmHWM:") {
    }
    double kibibytes = 0;
    status >> kibibytes;
    return kibibytes / 1024;
  }

  const std::string folder;
  const std::unique_ptr<ServerProcess> server;
  const Client client;

 private:
  static std::string Scratch() {
    std::string path = std::filesystem::temp_directory_path() / "foam-bench-XXXXXX";
    if (mkdtemp(path.data()) == nullptr) throw std::runtime_error("no scratch folder");
    std::filesystem::copy(FOAM_BUILD_DIR "/tests/plugins/probe.so", path);
    return path;
  }
};

// Returns the bytes of the columns.
absl::StatusOr<double> Discard(const Client& client, const std::string& name, uint64_t count) {
  v1::StreamEventsRequest request;
  request.set_name(name);
  request.set_count(count);
  size_t bytes = 0;
  const absl::Status status = client.Sample(request, [&](const v1::EventBatch& batch) {
    for (const std::string& column : batch.columns()) bytes += column.size();
    bytes += batch.weights().size();
    return absl::OkStatus();
  });
  if (!status.ok()) return status;
  return static_cast<double>(bytes);
}

// A virtual machine can be slow to hand out memory that it has not used of late, so each way of
// writing is timed after a pause, and again at once.
void FileRows() {
  constexpr double kEvents = 2e7;
  const Bed bed;
  bed.Create("camel2");
  const std::string path = bed.folder + "/x.npy";
  const std::function<void()> ways[] = {
      [&] { bed.Foam(fmt::format("sample camel2 -n {} -o {}", kEvents, path)); },
      [&] {
        constexpr int kPieces = 500;
        const std::string piece(static_cast<size_t>(kEvents / kPieces) * 3 * sizeof(double), 'x');
        std::ofstream file(path);
        for (int i = 0; i < kPieces; ++i) file << piece;
        if (!file.flush()) throw std::runtime_error("cannot write " + path);
      }};
  std::vector<double> yardstick, rates[2][2];
  for (int round = 0; round < 5; ++round) {
    yardstick.push_back(Yardstick());
    for (int way = 0; way < 2; ++way) {
      std::this_thread::sleep_for(std::chrono::seconds(4));
      for (std::vector<double>& rate : rates[way]) {
        rate.push_back(kEvents / Seconds(ways[way]));
        std::filesystem::remove(path);
      }
    }
  }
  const auto both = [&](int way) {
    return fmt::format("{:.2f}; {:.2f} when run again at once",
                       Median(rates[way][0]) / Median(yardstick),
                       Median(rates[way][1]) / Median(yardstick));
  };
  Row("`foam sample -n 2e7 -o x.npy` of camel2, against the yardstick", "1.6", both(0));
  Row("Writing a file of that size, and nothing else", "", both(1));
}

void WireRows() {
  const Bed bed;
  bed.Create("camel2");
  bed.Foam("create cheap --dim 4 --formula 1");
  const auto bare_server = Must(ServerProcess::Start("/proc/self/exe", {"--bare-server"}));
  const Client bare = Must(Client::Connect({.address = bare_server->address()}));
  const auto byte_rate = [](const Client& client, uint64_t count) {
    double bytes = 0;
    const double seconds = Seconds([&] { bytes = Must(Discard(client, "cheap", count)); });
    return bytes / seconds;
  };
  std::vector<double> ours, theirs;
  for (int round = 0; round < 5; ++round) {
    theirs.push_back(byte_rate(bare, 1 << 27));
    ours.push_back(byte_rate(bed.client, 1 << 25));
  }
  v1::StreamEventsRequest request;
  request.set_name("camel2");
  request.set_count(20'000'000);
  double sum = 0;
  const double looping = MedianSeconds([&] {
    for (client::EventReader events(bed.client, request); events.Next();) sum += events[0];
  });
  if (!(sum > 0)) throw std::runtime_error("no events came");
  Row("An event of `EventReader`", "50 ns", fmt::format("{:.0f} ns", looping * 1e9 / 2e7));
  Row("Bytes per second of a constant in 4-D, against a bare gRPC stream", "0.7",
      fmt::format("{:.2f} ({:.2f} GB/s)", Median(ours) / Median(theirs), Median(ours) / 1e9));
}

void PluginRow() {
  const auto seconds = [](int threads, const std::string& method) {
    const Bed bed(threads);
    const double build = Seconds([&] {
      bed.Foam(
          "create p --integrand probe --param microseconds=50 --seed 1 --max-calls 60000 "
          "--method " +
          method);
    });
    return std::pair(build, Seconds([&] { Must(Discard(bed.client, "p", 40000)); }));
  };
  const auto one = seconds(1, "auto"), two = seconds(2, "auto");
  Row("A plugin of 50 µs a call, two threads against one", "1.8",
      fmt::format("build {:.2f} (classic {:.2f}), stream {:.2f}", one.first / two.first,
                  seconds(1, "classic").first / seconds(2, "classic").first,
                  one.second / two.second));
}

void LatencyRow() {
  const Bed bed;
  bed.Create("camel2");
  const Client streamer = bed.Connect(), builder = bed.Connect();
  const std::jthread stream([&] { Discard(streamer, "camel2", uint64_t{1} << 38).IgnoreError(); });
  const std::jthread build([&] {
    v1::CreateFoamRequest request;
    request.set_name("long");
    request.mutable_spec()->set_formula(Find("shell3").formula);
    request.mutable_spec()->set_dim(3);
    request.mutable_spec()->set_max_calls(100'000'000);
    builder.Create(request).IgnoreError();
  });
  std::vector<double> seconds(1000);
  for (double& each : seconds) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    each = Seconds([&] { Must(Discard(bed.client, "camel2", 100)); });
  }
  v1::GetFoamRequest get;
  get.set_name("long");
  const bool building = Must(bed.client.Get(get)).state() == v1::Foam::BUILDING;
  streamer.Cancel();
  builder.Cancel();
  std::ranges::sort(seconds);
  Row("100 events beside a stream and a build, 99th percentile", "under 20 ms",
      fmt::format("{:.1f} ms{}", 1000 * seconds[989],
                  building ? "" : ", but the build ended early"));
}

void MemoryRows() {
  double most = 0;
  for (const Reference& reference : References()) {
    const Bed bed;
    bed.Create(reference.name);
    most = std::max(most, bed.PeakMebibytes());
  }
  Row("The server's peak memory in a default build, at worst", "under 200 MiB",
      fmt::format("{:.0f} MiB", most));
  const Bed bed;
  bed.Create("shell3", "--cells 1e6");
  Must(Discard(bed.client, "shell3", 1'000'000));
  Row("The same with 10^6 classic cells in 3-D", "under 300 MiB",
      fmt::format("{:.0f} MiB", bed.PeakMebibytes()));
}

}  // namespace

void DiscardFrom(const std::string& address, const std::string& name, uint64_t count) {
  Must(Discard(Must(Client::Connect({.address = address})), name, count));
}

void ServerRows() {
  FileRows();
  WireRows();
  PluginRow();
  LatencyRow();
  MemoryRows();
}

}  // namespace foam::testing
