#include "core/integrate/run.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/stats/heavy_tail.h"

namespace foam {

Run::Run(Foam foam, uint64_t stream, Selection columns)
    : foam_(std::move(foam)),
      goal_(*foam_.definition().goal),
      stream_(stream),
      columns_(std::move(columns)),
      weighting_(goal_.events ? Weighting::kUnweighted : Weighting::kWeighted),
      calls_(foam_.cells().report.calls) {}

double Run::ess() const { return weights_ > 0 ? weights_ * (weights_ / squared_weights_) : 0; }

double Run::Reached() const {
  return (goal_.events ? static_cast<double>(tally_.events) : ess()) / goal_.Trials();
}

double Run::TrialsToGo() const {
  const double reached = Reached(), trials = static_cast<double>(tally_.weights.count);
  return reached > 0 ? trials * (1 / reached - 1) : std::max(trials, goal_.Trials());
}

double Run::fraction() const {
  const auto trials = static_cast<double>(tally_.weights.count);
  return trials / (trials + std::clamp(TrialsToGo(), 0.0, static_cast<double>(CallsLeft())) + 1e-9);
}

// With no cap, a hopeless run must still end. Weighted events take memory for every trial.
uint64_t Run::CallsLeft() const {
  constexpr double kPerWeighted = 20, kPerUnweighted = 1e4;
  const double patience =
      std::clamp(goal_.Trials() * (goal_.events ? kPerUnweighted : kPerWeighted),
                 static_cast<double>(kDefaultIntegrationCalls), 1e19);
  const uint64_t cap = foam_.definition().max_calls.value_or(static_cast<uint64_t>(patience));
  return cap - std::min(cap, calls_);
}

absl::StatusOr<std::optional<Batch>> Run::Next(const Control& control) {
  constexpr double kFewest = 64, kFirst = 1024;
  if (Reached() >= 1 || CallsLeft() == 0) return std::nullopt;
  const double most =
      std::min({std::max(kFirst, static_cast<double>(tally_.weights.count) / 4),
                static_cast<double>(MostEventsPerBlock(foam_, columns_.columns.size())),
                static_cast<double>(CallsLeft())});
  const Block block{
      .start = next_,
      .trials = static_cast<uint64_t>(std::min(std::max(TrialsToGo(), kFewest), most)),
      .events = goal_.events.value_or(UINT64_MAX) - tally_.events,
      .weighting = weighting_,
      .selection = &columns_};
  FOAM_ASSIGN_OR_RETURN(Batch batch, Generate(foam_, SeriesOf(foam_, stream_), block, control));
  next_ = batch.end;
  calls_ += batch.calls;
  tally_.Merge(batch.tally);
  for (const double weight : batch.weights) {
    weights_ += std::abs(weight);
    squared_weights_ += weight * weight;
  }
  return batch;
}

Estimate Run::SoFar() const {
  const std::array<uint32_t, 4> bits = SeriesOf(foam_, stream_).Bits(UINT64_MAX, 0);
  return {.integral = IntegralFrom(foam_, tally_),
          .calls = calls_,
          .source = uint64_t{bits[0]} << 32 | bits[1],
          .pareto_k = HeavyTail::Of(tally_).ParetoK()};
}

absl::StatusOr<Estimate> Run::Finish(const Control& control) const {
  Estimate estimate = SoFar();
  Warnings warnings = Doubts(foam_, tally_.weights, weighting_ == Weighting::kUnweighted);
  const auto is_precise = [&] {
    return estimate.integral.relative_error <= goal_.rel_error.value_or(INFINITY);
  };
  if (Reached() >= 1 && !is_precise() && CallsLeft() > tally_.weights.count / 4 + 1) {
    const uint64_t most =
        foam_.definition().max_calls ? CallsLeft() : 10 * kDefaultIntegrationCalls;
    FOAM_ASSIGN_OR_RETURN(
        const Estimate further,
        Integrate(foam_, {.rel_error = goal_.rel_error, .max_calls = most, .seed = stream_},
                  control));
    if (further.integral.relative_error < estimate.integral.relative_error) estimate = further;
    estimate.calls = calls_ + further.calls;
    for (const Warning& warning : further.warnings) {
      if (std::ranges::count(warnings, warning.code, &Warning::code) == 0)
        warnings.push_back(warning);
    }
  }
  estimate.converged = Reached() >= 1 && is_precise();
  if (!estimate.converged) {
    warnings.push_back(
        {"goal-missed",
         fmt::format("{} calls gave {} events, with an effective sample of {:.0f}, and a relative "
                     "error of {:.2g}; raise --max-calls",
                     estimate.calls, tally_.events, ess(), estimate.integral.relative_error)});
  }
  estimate.warnings = std::move(warnings);
  return estimate;
}

}  // namespace foam
