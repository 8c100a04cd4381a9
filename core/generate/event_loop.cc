#include "core/generate/event_loop.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/generate/generate.h"

namespace foam {

EventLoop::EventLoop(const Foam& foam, Weighting weighting, Series series)
    : foam_(foam),
      weighting_(weighting),
      series_(std::move(series)),
      batch_{.columns = std::vector<std::vector<double>>(foam.variables())},
      unit_(foam.dim(), 1),
      user_(foam.variables(), 1) {}

absl::Status EventLoop::Refill() {
  constexpr uint64_t kMostTrials = 4096;  // Their events stay in the processor's cache.
  at_ = 0;
  batch_.weights.clear();
  if (series_.rng && weighting_ != Weighting::kUnit) return DrawInOrder();
  if (foam_.definition().IsSequential())
    return Invalid("the foam draws from {}: give the series that generator, and no unit weights",
                   foam_.definition().rng);
  for (uint64_t trials = 0; batch_.size() == 0; trials += batch_.tally.weights.count) {
    FOAM_RETURN_IF_ERROR(CheckYield(trials, 0));
    ahead_ = std::min({2 * ahead_, kMostTrials, TrialsPerBlock(foam_, weighting_, UINT64_MAX)});
    FOAM_ASSIGN_OR_RETURN(
        batch_, Generate(foam_, SeriesOf(foam_, {}, series_.branch),
                         {series_.cursor, ahead_, MostEventsPerBlock(foam_), weighting_}));
    series_.cursor = batch_.end;
    series_.tally.Merge(batch_.tally);
  }
  return absl::OkStatus();
}

// As Generate does, without setting up for a block.
absl::Status EventLoop::DrawInOrder() {
  const double ceiling = foam_.definition().Ceiling();
  const bool rejects = weighting_ == Weighting::kUnweighted;
  for (uint64_t trials = 0;; ++trials) {
    FOAM_RETURN_IF_ERROR(CheckYield(trials, 0));
    const uint32_t channels[kLanes] = {foam_.event_sampler().PickInOrder(series_.rng->Next())};
    for (size_t k = 0; k < unit_.dim(); ++k) unit_[k][0] = series_.rng->Next();
    const double bar = rejects ? ceiling * series_.rng->Next() : 0;
    double weights[kLanes] = {};
    FOAM_RETURN_IF_ERROR(foam_.WeighEvents(channels, unit_, {}, user_, weights));
    series_.tally.AddTrials({weights, 1}, ceiling);
    ++series_.cursor.trial;
    const double w = weights[0];
    if (bar > std::abs(w)) continue;
    ++series_.tally.events;
    for (size_t k = 0; k < user_.dim(); ++k) batch_.columns[k].assign(1, user_[k][0]);
    batch_.weights.assign(1, rejects ? std::copysign(std::max(std::abs(w) / ceiling, 1.0), w) : w);
    return absl::OkStatus();
  }
}

}  // namespace foam
