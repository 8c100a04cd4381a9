#include "core/foam/given/build.h"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cmath>

#include "core/adapt/adaptive.h"
#include "core/adapt/channels/learn.h"
#include "core/adapt/tilt/kriging.h"
#include "core/foam/given/conditional.h"
#include "core/foam/given/order.h"
#include "core/foam/make.h"
#include "core/foam/task.h"
#include "core/integrand/reordered.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"
#include "core/stats/weight_tally.h"

namespace foam {
namespace {

constexpr int kMostBuilds = 3;

// How a foam serves the places of some readings.
struct Review {
  size_t places = 0;                        // Those that have any density.
  size_t starved = 0;                       // Few of their trials are kept.
  size_t new_ones = 0;                      // They were taken for zero.
  std::vector<std::vector<double>> missed;  // The envelope lacks much of their mass.
  double calls_per_event = 0;               // In the mean over the places.

  bool IsEven() const { return missed.empty() && 25 * (starved + new_ones) <= places; }
  auto Rank() const { return std::pair(missed.size(), calls_per_event); }
};

class GivenBuild {
 public:
  GivenBuild(const Definition& definition, std::shared_ptr<const Integrand> integrand,
             const BuildOptions& options)
      : definition_(definition),
        integrand_(Reordered(std::move(integrand), OrderOfCells(definition))),
        options_(options) {
    definition_.variables = InOrderOfCells(definition);
    for (std::vector<double>& hint : definition_.hints) {
      const std::vector<double> own = std::exchange(hint, {});
      for (const uint32_t k : OrderOfCells(definition)) hint.push_back(own[k]);
    }
    given_ = std::span(definition_.variables).first(PlacesOfGiven(definition).size());
    options_.on_progress = [this, tell = options.on_progress](BuildProgress progress) {
      progress.calls += used_;
      tell(progress);
    };
  }

  absl::StatusOr<Cells> Run() {
    FOAM_RETURN_IF_ERROR(Survey());
    std::shared_ptr<const Cells> best;
    Review of_best;
    const uint64_t calls =
        std::max(left() / kMostBuilds, std::min(Share(left(), 0.95), kDefaultMaxCalls));
    for (int build = 0; build < kMostBuilds && (!best || left() >= calls / 2); ++build) {
      FOAM_ASSIGN_OR_RETURN(const Foam foam, Build(std::min(calls, Share(left(), 0.95)), build));
      FOAM_ASSIGN_OR_RETURN(const Review review, ReviewOf(foam));
      // One that has found more cannot be compared with the one before.
      if (!best || of_best.new_ones > 0 || review.Rank() < of_best.Rank())
        std::tie(best, of_best) = std::pair(foam.shared_cells(), review);
      if (review.IsEven()) break;
    }
    Cells cells = *best;
    cells.report.calls = used_;
    cells.report.trace = std::move(steps_);
    if (!of_best.missed.empty()) cells.report.warnings.push_back(Uneven(of_best));
    return cells;
  }

 private:
  uint64_t left() const { return cap_ - std::min(cap_, used_); }

  void Account(Trace& trace) {
    used_ += trace.calls() - trace.spared();
    std::ranges::move(trace.Finish(), std::back_inserter(steps_));
  }

  // Momenta come from their plain channel, since the others are learnt with the tilt.
  absl::Status Survey() {
    Density density = DensityOf(definition_, integrand_);
    FOAM_ASSIGN_OR_RETURN(BuildTask task, TaskFor(definition_, density.domain(), options_));
    task.max_calls = std::min(cap_ / 5, kDefaultMaxCalls / 3);
    task.on_progress = [&](const BuildProgress& own) { options_.on_progress({own.calls}); };
    if (definition_.HasChannels()) {
      FOAM_ASSIGN_OR_RETURN(ChannelSet set, LearnChannels(density, false, task));
      density =
          DensityOf(definition_, integrand_, {}, std::make_shared<ChannelSet>(std::move(set)));
    }
    Budget budget(density, task);
    budget.Begin("tilt");
    FOAM_ASSIGN_OR_RETURN(readings_, TakeReadings(given_, budget));
    Account(*task.trace);
    if (!definition_.HasChannels()) AddHints(density.domain());
    return absl::OkStatus();
  }

  // The search then knows the peak all along the range.
  void AddHints(const Domain& domain) {
    constexpr size_t kHints = 16;
    std::vector<double> found;
    for (const Reading& reading : readings_) found.push_back(reading.IsZero() ? 0 : 1);
    const auto count = static_cast<size_t>(std::ranges::count(found, 1));
    for (const uint32_t i :
         count == 0 ? std::vector<uint32_t>() : Resample(found, std::min(kHints, count), 0.5)) {
      Points point(domain.dim(), 1);
      for (size_t k = 0; k < domain.dim(); ++k)
        point[k][0] = domain.axis(k).ToUser(readings_[i].top[k]);
      domain.region()->ToUser(point);
      if (Points box = point; domain.region()->ToBox(box)[0] > 0)
        definition_.hints.push_back(point.Get(0));
    }
  }

  absl::StatusOr<Foam> Build(uint64_t calls, int number) {
    constexpr double kLogLargest = 600;  // Of a factor on a density that is no logarithm.
    Definition own = definition_;
    own.max_calls = std::max<uint64_t>(calls, 1);
    own.seed = own.CellSeed() + number;
    FOAM_ASSIGN_OR_RETURN(
        Foam foam, Make(std::move(own), integrand_, nullptr, options_, BuildAdaptive,
                        FitTilt(given_, readings_, integrand_->is_log() ? INFINITY : kLogLargest)));
    used_ += foam.cells().report.calls;
    for (TraceStep step : foam.cells().report.trace) {
      step.log_integral.reset();  // With the tilt, it means nothing.
      steps_.push_back(std::move(step));
    }
    return foam;
  }

  // The weights of trials at one place, and what they say of its integral.
  absl::StatusOr<std::vector<std::pair<WeightTally, double>>> Try(const Foam& foam, size_t each) {
    const size_t n = readings_.size() * each;
    Points values(given_.size(), n), unit(foam.dim(), n), user(foam.variables(), n);
    Points numbers(3, n);
    for (size_t i = 0; i < n; ++i) values.Set(i, ValuesAt(given_, readings_[i / each].shares));
    Philox(definition_.CellSeed(), Purpose::kBuild, ~used_).Fill(0, unit);
    std::copy_n(unit[0], n, numbers[0]);
    Trace trace;
    trace.Begin("slices");
    Control control = options_.control;
    if (definition_.SparesCalls()) control.spared = &trace.spared();
    FOAM_RETURN_IF_ERROR(
        foam.conditional()->Weigh(values, numbers[0], unit, control, user, numbers[1], numbers[2]));
    trace.Count(n);
    Account(trace);
    std::vector<std::pair<WeightTally, double>> tried;
    for (size_t at = 0; at < n; at += each) {
      tried.emplace_back(WeightTally::Of({numbers[1] + at, each}, 1),
                         numbers[2][at] + LogStretch(given_, values.Get(at)));
    }
    return tried;
  }

  // Also mends the readings, where the foam's trials say more.
  absl::StatusOr<Review> ReviewOf(const Foam& foam) {
    constexpr double kMuch = 0.1, kLogFarLess = 3, kWellKnown = 0.1;
    const size_t each = std::min<size_t>(left() / readings_.size(), 192) / kLanes * kLanes;
    Review review;
    if (each == 0) return review;
    FOAM_ASSIGN_OR_RETURN(const auto tried, Try(foam, each));
    const auto count = static_cast<double>(each);
    const double usual = 1 - foam.figures().driver / foam.figures().primary;
    for (size_t r = 0; r < readings_.size(); ++r) {
      Reading& reading = readings_[r];
      const auto& [tally, log_scale] = tried[r];
      const double mean = tally.absolute_sum / count, log_integral = std::log(mean) + log_scale;
      if (mean == 0 && reading.IsZero()) continue;
      const double kept = mean - tally.excess / count;
      const double variance =
          ((tally.squared_deviations / count + tally.mean * tally.mean) / (mean * mean) - 1) /
          count;
      // Few trials can miss much by chance, if an ordinary one would be kept so seldom.
      const bool lacks = usual * count > 10 && log_integral < reading.log_integral - kLogFarLess -
                                                                  3 * std::sqrt(reading.variance);
      ++review.places;
      review.starved += kept < kMuch * usual ? 1 : 0;
      review.new_ones += reading.IsZero() ? 1 : 0;
      review.calls_per_event += 1 / std::max(kept, 1e-3 * usual);
      if (lacks || tally.OverweightShare() > kMuch) review.missed.push_back(reading.shares);
      if (mean > 0 && !lacks && (variance < kWellKnown || log_integral > reading.log_integral))
        std::tie(reading.log_integral, reading.variance) = std::pair(log_integral, variance);
    }
    review.calls_per_event /= static_cast<double>(std::max<size_t>(review.places, 1));
    return review;
  }

  Warning Uneven(const Review& review) const {
    const std::vector<double> values = ValuesAt(given_, review.missed[0]);
    std::vector<std::string> parts;
    for (size_t k = 0; k < values.size(); ++k)
      parts.push_back(fmt::format("{} = {:.6g}", given_[k].name, values[k]));
    return {"uneven-given",
            fmt::format("at {} of {} given values that were tried, such as {}, the foam lacks much "
                        "of the mass; narrow the range, or build with a higher --max-calls",
                        review.missed.size(), review.places, fmt::join(parts, ", "))};
  }

  Definition definition_;  // In the order of the cells, as is the integrand.
  std::shared_ptr<const Integrand> integrand_;
  BuildOptions options_;
  std::span<const Variable> given_;
  uint64_t cap_ = definition_.max_calls.value_or(definition_.DefaultMaxCalls());
  uint64_t used_ = 0;
  std::vector<Reading> readings_;
  std::vector<TraceStep> steps_;
};

}  // namespace

absl::StatusOr<Foam> BuildGiven(Definition definition, std::shared_ptr<const Integrand> integrand,
                                const BuildOptions& options) {
  const auto start = std::chrono::steady_clock::now();
  FOAM_ASSIGN_OR_RETURN(Cells cells, GivenBuild(definition, integrand, options).Run());
  cells.report.seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return Foam(std::move(definition), std::move(integrand),
              std::make_shared<Cells>(std::move(cells)));
}

}  // namespace foam
