#include "server/http/metrics.h"

#include <prometheus/metric_family.h>
#include <prometheus/text_serializer.h>

#include "server/foams/describe.h"

namespace foam::server {
namespace {

using prometheus::MetricFamily;
using prometheus::MetricType;

void Add(MetricFamily& family, uint64_t value,
         std::vector<prometheus::ClientMetric::Label> labels = {}) {
  prometheus::ClientMetric& metric = family.metric.emplace_back();
  metric.label = std::move(labels);
  metric.counter.value = metric.gauge.value = static_cast<double>(value);
}

}  // namespace

std::string RenderMetrics(const Host& host) {
  MetricFamily events{"foamd_events_total", "Events sent since the server started.",
                      MetricType::Counter};
  MetricFamily trials{"foamd_trials_total", "Trials behind the events sent.", MetricType::Counter};
  MetricFamily warnings{"foamd_foam_warnings", "Warnings that the foam carries now.",
                        MetricType::Gauge};
  for (const std::shared_ptr<NamedFoam>& foam : host.catalog.List()) {
    Add(events, foam->events_sent, {{"foam", foam->name}});
    Add(trials, foam->trials_sent, {{"foam", foam->name}});
    Add(warnings, Describe(*foam).warnings_size(), {{"foam", foam->name}});
  }
  MetricFamily warned{"foamd_warnings_total", "Results that were sent with a warning.",
                      MetricType::Counter};
  for (const auto& [code, count] : host.warning_counts.Get()) Add(warned, count, {{"code", code}});
  MetricFamily streams{"foamd_open_streams", "Streams and integrations in progress.",
                       MetricType::Gauge};
  Add(streams, host.activities.Count(Activity::Kind::kStream));
  MetricFamily failures{"foamd_save_failures_total", "Writes to the data folder that failed.",
                        MetricType::Counter};
  Add(failures, host.catalog.failed_commits());
  return prometheus::TextSerializer().Serialize(
      {events, trials, warnings, warned, streams, failures});
}

}  // namespace foam::server
