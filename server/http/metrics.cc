#include "server/http/metrics.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>
#include <unistd.h>

#include <ctime>
#include <filesystem>
#include <fstream>
#include <map>

#include "core/simd/arrays.h"
#include "server/catalog/describe.h"

namespace foam::server {
namespace {

using Labels = std::vector<prometheus::ClientMetric::Label>;

const auto kStarted = std::chrono::system_clock::now();

class Families {
 public:
  // A name that ends in _total is a counter's, and any other a gauge's.
  template <typename Number>
  void Add(const std::string& name, const char* help, Number value, Labels labels = {}) {
    const auto type =
        name.ends_with("_total") ? prometheus::MetricType::Counter : prometheus::MetricType::Gauge;
    auto& family =
        by_name_.try_emplace(name, prometheus::MetricFamily{name, help, type}).first->second;
    prometheus::ClientMetric& metric = family.metric.emplace_back();
    metric.label = std::move(labels);
    metric.counter.value = metric.gauge.value = static_cast<double>(value);
  }

  std::string Render(std::vector<prometheus::MetricFamily> all) && {
    for (auto& [name, family] : by_name_) all.push_back(std::move(family));
    return prometheus::TextSerializer().Serialize(all);
  }

 private:
  std::map<std::string, prometheus::MetricFamily> by_name_;
};

void AddFoam(const NamedFoam& named, Families& out) {
  const v1::Foam foam = Describe(named);
  const Labels label = {{"foam", named.name}};
  out.Add("foamd_events_total", "Events sent since the server started.", named.events_sent.load(),
          label);
  out.Add("foamd_trials_total", "Trials behind the events sent.", named.trials_sent.load(), label);
  out.Add("foamd_density_calls_total", "Density calls of builds, streams and integrations.",
          named.density_calls.load(), label);
  out.Add("foamd_foam_state", "1 for the state that the foam is in.", 1,
          {label[0], {"state", v1::Foam::State_Name(foam.state())}});
  out.Add("foamd_foam_warnings", "Warnings that the foam carries now.", foam.warnings_size(),
          label);
  if (foam.has_build())
    out.Add("foamd_foam_cells", "Cells, inner ones included.", foam.build().cells(), label);
  if (foam.has_workers())
    out.Add("foamd_foam_workers", "Workers that serve its density.", foam.workers(), label);
  if (!foam.has_results()) return;
  const v1::Results& results = foam.results();
  out.Add("foamd_foam_efficiency_ratio", "The mean weight over the ceiling that the weights need.",
          results.efficiency(), label);
  out.Add("foamd_foam_overweight_ratio", "The share of all weight that lies above the ceiling.",
          results.overweight_share(), label);
  out.Add("foamd_foam_relative_error_ratio", "Of the integral from the cursor's trials.",
          results.relative_error(), label);
}

void AddFoams(const Catalog& catalog, Families& out) {
  size_t in_state[v1::Foam::State_ARRAYSIZE] = {};
  size_t seen = 0;
  for (const std::shared_ptr<NamedFoam>& foam : catalog.List()) {
    if (++seen <= catalog.limits().metric_foams) AddFoam(*foam, out);
    const std::lock_guard lock(foam->mutex);
    ++in_state[foam->Standing().state];
  }
  for (int state = v1::Foam::DEFINED; state < v1::Foam::State_ARRAYSIZE; ++state) {
    out.Add("foamd_foams", "Foams in each state.", in_state[state],
            {{"state", v1::Foam::State_Name(static_cast<v1::Foam::State>(state))}});
  }
  out.Add("foamd_foams_without_metrics", "Foams past --max-metric-foams.",
          seen - std::min(seen, catalog.limits().metric_foams));
  out.Add("foamd_foams_memory_bytes", "What foams and builds count against --max-memory.",
          catalog.Bytes());
  out.Add("foamd_foams_memory_limit_bytes", "--max-memory.", catalog.limits().memory);
}

void AddServer(const Catalog& catalog, const Runtime& runtime, Families& out) {
  out.Add("foamd_build_info", "The version, and the vector instructions in use.", 1,
          {{"version", FOAM_VERSION}, {"simd", arrays::InstructionSet()}});
  out.Add("foamd_open_streams", "Streams and integrations in progress.",
          runtime.activities.Count(Activity::Kind::kStream));
  out.Add("foamd_open_builds", "Builds running or waiting.",
          runtime.activities.Count(Activity::Kind::kBuild));
  using enum Pools::Lane;
  for (const auto& [lane, name] : {std::pair(kWork, "work"),
                                   {kQuick, "quick"},
                                   {kControl, "control"},
                                   {kBuild, "build"},
                                   {kIntegrate, "integrate"}}) {
    out.Add("foamd_queue_depth", "Tasks that wait for a thread.", runtime.pools.Waiting(lane),
            {{"lane", name}});
  }
  out.Add("foamd_snapshot_age_seconds", "Since every tally was last known to be saved.",
          catalog.SecondsSinceSave());
  out.Add("foamd_snapshot_duration_seconds", "Of the last snapshot.", catalog.save_seconds());
  out.Add("foamd_snapshot_size_bytes", "Of the database.", catalog.StoredBytes());
  out.Add("foamd_save_failures_total", "Writes to the data folder that failed.",
          catalog.failed_commits());
}

void AddWorkers(const WorkerCounts& workers, Families& out) {
  out.Add("foamd_workers", "Workers that are attached.", workers.attached.load());
  out.Add("foamd_worker_batches_total", "Batches that workers have evaluated.",
          workers.batches.load());
  out.Add("foamd_worker_points_total", "The points in those batches.", workers.points.load());
  out.Add("foamd_worker_reassigned_batches_total",
          "Batches offered to another worker, as theirs was late or gone.",
          workers.reassigned.load());
  out.Add("foamd_worker_refusals_total", "Checks of a fingerprint that a worker failed.",
          workers.refusals.load());
}

void AddProcess(Families& out) {
  out.Add("process_cpu_seconds_total", "User and system time.",
          static_cast<double>(std::clock()) / CLOCKS_PER_SEC);
  out.Add("process_start_time_seconds", "Since the Unix epoch.",
          std::chrono::duration<double>(kStarted.time_since_epoch()).count());
  int64_t all_pages = 0, resident_pages = 0;
  std::ifstream("/proc/self/statm") >> all_pages >> resident_pages;
  out.Add("process_virtual_memory_bytes", "Address space in use.",
          all_pages * sysconf(_SC_PAGESIZE));
  out.Add("process_resident_memory_bytes", "Memory in use.",
          resident_pages * sysconf(_SC_PAGESIZE));
  std::error_code error;
  out.Add("process_open_fds", "Open file descriptors.",
          std::distance(std::filesystem::directory_iterator("/proc/self/fd", error), {}));
  out.Add("process_max_fds", "Their limit.", sysconf(_SC_OPEN_MAX));
}

}  // namespace

std::string RenderMetrics(const Catalog& catalog, const Runtime& runtime,
                          const WorkerCounts& workers) {
  Families families;
  AddFoams(catalog, families);
  AddServer(catalog, runtime, families);
  AddWorkers(workers, families);
  AddProcess(families);
  return std::move(families).Render(runtime.meters.Collect());
}

}  // namespace foam::server
