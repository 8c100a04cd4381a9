#include "server/catalog/describe.h"

#include "core/base/status.h"
#include "core/foam/results.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/stored_tables.h"
#include "core/space/multichannel.h"
#include "core/stats/heavy_tail.h"
#include "core/text/text_file.h"
#include "server/densities/spec.h"
#include "server/workers/served_density.h"

namespace foam::server {
namespace {

v1::BuildSummary SummaryOf(const Foam& foam) {
  const Cells& cells = foam.cells();
  const Scale units = foam.units();
  v1::BuildSummary summary;
  summary.set_cells(cells.tree.size());
  summary.set_leaves(cells.tree.leaves());
  summary.set_calls(cells.report.calls);
  summary.set_effective_events(cells.report.effective_events);
  if (foam.conditional() == nullptr) {  // With a tilt, they would mean nothing.
    summary.set_primary_integral(units.Times(foam.sampler().primary_integral()));
    summary.set_log_primary_integral(units.LogTimes(foam.sampler().primary_integral()));
    summary.set_driver_integral(units.Times(foam.figures().driver));
    summary.set_exploration_integral(units.Times(foam.figures().integral));
  }
  summary.set_seconds(cells.report.seconds);
  summary.set_search(static_cast<v1::BuildSummary::Search>(cells.report.search));
  summary.set_chains(foam.sampler().roaming() / 2);
  for (const TraceStep& step : cells.report.trace) *summary.add_trace() = ToMessage(step);
  if (const ChannelSet* channels = cells.channels.get()) {
    summary.mutable_channel_shares()->Assign(channels->shares.begin(), channels->shares.end());
    for (const Resonance& each : channels->resonances) {
      if (!cells.report.other_density) *summary.add_resonances() = ToMessage(each);
    }
  }
  return summary;
}

// Joins the fine bins into 16 for each factor of two. The first reaches down to 0.
void AddHistogram(const WeightHistogram& histogram, v1::Results& results) {
  constexpr uint32_t kJoined = WeightHistogram::kBinsPerOctave / 16;
  results.add_histogram_edges(0);
  uint64_t count = 0;
  for (uint32_t i = 0; i < histogram.counts().size(); ++i) {
    count += histogram.counts()[i];
    const uint32_t next = histogram.first_bin() + i + 1;
    if (next % kJoined != 0 && i + 1 < histogram.counts().size()) continue;
    results.add_histogram_counts(std::exchange(count, 0));
    results.add_histogram_edges(WeightHistogram::LowerEdge(next));
  }
}

Warnings Unused(const v1::StoredDefinition& stored) {
  constexpr int kMostNamed = 10;
  Warnings warnings;
  for (int i = 0; i < std::min(stored.unused_size(), kMostNamed); ++i) {
    const std::string& name = stored.unused(i);
    warnings.push_back(UnusedInput(name, stored.spec().tables().contains(name)));
  }
  return warnings;
}

// Without its histogram and, if it would not fit a client's message, its long lists and texts.
v1::Foam ListEntry(const NamedFoam& named) {
  constexpr size_t kMostBytes = (4 << 20) - (16 << 10);  // The rest is for the page's token.
  constexpr size_t kLongestReason = 1 << 12;
  v1::Foam foam = Describe(named);
  if (foam.has_build()) foam.mutable_build()->clear_trace();
  if (foam.has_results()) {
    foam.mutable_results()->clear_histogram_edges();
    foam.mutable_results()->clear_histogram_counts();
  }
  if (foam.ByteSizeLong() <= kMostBytes) return foam;
  foam.set_abridged(true);
  foam.set_reason(text::Repaired(foam.reason().substr(0, kLongestReason)));
  v1::FoamSpec& spec = *foam.mutable_spec();
  spec.clear_params();
  spec.clear_hints();
  spec.clear_splits();
  spec.clear_no_split();
  return foam;
}

}  // namespace

v1::Results ResultsOf(const Foam& foam, const Tally& tally, double epsilon) {
  const Integral integral = IntegralFrom(foam, tally);
  v1::Results results;
  results.set_integral(integral.value);
  results.set_error(integral.error);
  results.set_log_integral(integral.log_value);
  results.set_relative_error(integral.relative_error);
  // Unweighted events of a signed density follow |f|.
  results.set_normalization(
      IntegralFrom(foam, foam.definition().weighted ? 1 : EvidenceOf(tally.weights).mean_absolute,
                   0)
          .value);
  results.set_few_trials(AreTooFew(foam, tally.weights));
  results.set_pareto_k(HeavyTail::Of(tally).ParetoK());
  results.set_mean_weight(tally.weights.mean);
  results.set_sigma(tally.weights.Sigma());
  results.set_epsilon(epsilon);
  results.set_max_weight_eps(tally.MaxWeight(epsilon));
  results.set_efficiency(tally.Efficiency(epsilon));
  results.set_overweight_share(tally.weights.OverweightShare());
  AddHistogram(tally.histogram, results);
  return results;
}

v1::Foam Describe(const NamedFoam& named, double epsilon) {
  const std::lock_guard lock(named.mutex);
  v1::Foam message;
  message.set_name(named.name);
  message.set_uid(named.uid);
  const auto [state, reason, remedy] = named.Standing();
  message.set_state(state);
  message.set_reason(reason + remedy);
  *message.mutable_spec() = WithoutValues(named.definition.spec());
  message.set_integrand_version(named.definition.integrand_version());
  if (named.build) *message.mutable_progress() = named.build->progress();
  AddWarnings(Unused(named.definition), message.mutable_warnings());
  if (!named.foam || state == v1::Foam::UNAVAILABLE) return message;

  const Foam& foam = *named.foam;
  const Tally& tally = named.cursor.tally();
  if (const auto* served = DensityAs<ServedDensity>(foam)) message.set_workers(served->workers());
  for (const std::string& output : foam.density().outputs()) message.add_outputs(output);
  *message.mutable_build() = SummaryOf(foam);
  *message.mutable_tally() = ToMessage(tally);
  if (tally.weights.count > 0) *message.mutable_results() = ResultsOf(foam, tally, epsilon);
  Warnings warnings = Doubts(foam, tally.weights, !foam.definition().weighted);
  if (!named.density_error.empty()) {
    warnings.push_back(
        {"density-error", "an earlier request failed because " + named.density_error});
  }
  named.AddCautions(foam, warnings);
  AddWarnings(warnings, message.mutable_warnings());
  return message;
}

absl::StatusOr<v1::Foam> GetFoam(const Catalog& catalog, const v1::GetFoamRequest& request) {
  const double epsilon = request.has_epsilon() ? request.epsilon() : kDefaultEpsilon;
  if (!(epsilon >= 0 && epsilon < 1))
    return Invalid("--epsilon must be at least 0 and below 1, not {}", epsilon);
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> foam,
                        catalog.Find(request.name(), request.uid()));
  return Describe(*foam, epsilon);
}

absl::StatusOr<v1::ListFoamsResponse> ListFoams(const Catalog& catalog,
                                                const v1::ListFoamsRequest& request) {
  constexpr size_t kPageBytes = 1 << 20;
  const size_t page_size = PageSize(request.page_size());
  v1::ListFoamsResponse response;
  size_t bytes = 0;
  for (const std::shared_ptr<NamedFoam>& named :
       catalog.List(request.page_token(), page_size + 1)) {
    v1::Foam foam = ListEntry(*named);
    bytes += foam.ByteSizeLong();
    if (static_cast<size_t>(response.foams_size()) == page_size ||
        (bytes > kPageBytes && !response.foams().empty())) {
      response.set_next_page_token(response.foams().rbegin()->name());
      break;
    }
    *response.add_foams() = std::move(foam);
  }
  return response;
}

}  // namespace foam::server
