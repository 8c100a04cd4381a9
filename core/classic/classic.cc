#include "core/classic/classic.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>

#include "core/base/status.h"
#include "core/cells/flat_sampler.h"
#include "core/classic/projections.h"
#include "core/random/philox.h"
#include "core/simd/arrays.h"
#include "core/space/region.h"

namespace foam {
namespace {

// A leaf that can be cut.
struct Candidate {
  double driver;
  double at;
  double fraction;  // Of the cell's width.
  uint32_t axis;
  CellId cell;

  // The largest driver goes first, and of equals the oldest.
  bool operator<(const Candidate& other) const {
    return driver != other.driver ? driver < other.driver : cell > other.cell;
  }
};

class ClassicBuild {
 public:
  ClassicBuild(const Density& density, const ClassicSettings& settings, const BuildTask& task,
               SequentialRng* rng)
      : density_(density),
        settings_(settings),
        task_(task),
        rng_(rng),
        philox_(task.seed, Purpose::kBuild),
        samples_(std::min(settings.samples, task.max_calls)),
        tree_(density.dim()),
        projections_(density.dim(), settings),
        uniforms_(density.dim(), kTile),
        unit_(density.dim(), kTile),
        user_(density.dim(), kTile) {}

  absl::StatusOr<Cells> Run() {
    tree_.Reserve(std::min(settings_.cells, task_.max_calls));
    Box box = Box::Unit(density_.dim());
    FOAM_RETURN_IF_ERROR(Explore(0, box));
    while (tree_.size() + 2 <= settings_.cells && !candidates_.empty() &&
           (task_.max_calls - report_.calls) / 2 >= samples_) {
      std::pop_heap(candidates_.begin(), candidates_.end());
      const Candidate chosen = candidates_.back();
      candidates_.pop_back();
      tree_.GetBox(chosen.cell, box);
      const CellId lower = tree_.Split(chosen.cell, {chosen.axis, chosen.at});
      fractions_.push_back(chosen.fraction);
      const double high = std::exchange(box.high[chosen.axis], chosen.at);
      FOAM_RETURN_IF_ERROR(Explore(lower, box));
      box.low[chosen.axis] = chosen.at;
      box.high[chosen.axis] = high;
      FOAM_RETURN_IF_ERROR(Explore(lower + 1, box));
      task_.on_progress(
          {report_.calls, tree_.size(),
           std::max(Share(tree_.size(), settings_.cells), Share(report_.calls, task_.max_calls))});
    }
    if (!(tree_.SumOverLeaves().primary > 0)) return ZeroEverywhere(report_.calls);
    candidates_ = std::vector<Candidate>();
    auto sampler = std::make_shared<FlatSampler>(tree_);
    if (const size_t empty = tree_.leaves() - sampler->channels().size(); empty > 0) {
      report_.warnings.push_back(
          {"empty-cells",
           fmt::format("{} of {} leaves looked empty and are never sampled, so any mass in "
                       "them is missing from events and integrals; --method auto covers them",
                       empty, tree_.leaves())});
    } else if (UntriedIntegers() >= 1) {
      report_.warnings.push_back(
          {"empty-cells",
           "some leaves span more whole numbers than were tried in them, so events may lack a "
           "value that stands out; --method auto searches for such values"});
    }
    WarnIfDivergent();
    return Cells{.tree = std::move(tree_),
                 .sampler = std::move(sampler),
                 .exponent = exponent_.value_or(0),
                 .report = std::move(report_)};
  }

 private:
  static double Share(uint64_t part, uint64_t whole) {
    return static_cast<double>(part) / static_cast<double>(whole);
  }

  // How many values of the integer variables no point of their leaf is expected to have had.
  double UntriedIntegers() const {
    const Domain& domain = density_.domain();
    if (!domain.region()) return 0;
    const double tried = std::min(static_cast<double>(samples_), Enough());
    double untried = 0;
    tree_.ForEach([&](CellId id, const Box& box) {
      if (!tree_.IsLeaf(id)) return;
      double values = 1;
      for (size_t k = 0; k < box.dim(); ++k) {
        if (!domain.region()->axes()[k].variable.integer) continue;
        const AxisMap& axis = domain.axis(k);
        values *= std::max(axis.ToUser(box.high[k]) - axis.ToUser(box.low[k]), 1.0);
      }
      untried += values * std::pow(1 - 1 / values, tried);
    });
    return untried;
  }

  // The effective events at which a cell's exploration ends.
  double Enough() const {
    return settings_.events_per_bin == 0 ? std::numeric_limits<double>::infinity()
                                         : static_cast<double>(settings_.bins) *
                                               static_cast<double>(settings_.events_per_bin);
  }

  // Where an integral converges, leaves that are a vanishing part of an axis hold next to nothing.
  void WarnIfDivergent() {
    constexpr double kVanishing = 1e-12;
    double mass = 0;
    double narrowest = kVanishing;
    std::vector<double> where;
    tree_.ForEach([&](CellId id, const Box& box) {
      if (!tree_.IsLeaf(id)) return;
      double width = 1;
      for (size_t k = 0; k < box.dim(); ++k) width = std::min(width, box.Width(k));
      if (width < kVanishing) mass += std::abs(tree_.figures(id).integral);
      if (width < narrowest) std::tie(narrowest, where) = std::pair(width, box.low);
    });
    if (mass > 0.1 * std::abs(tree_.SumOverLeaves().integral)) {
      report_.warnings.push_back(Divergent(density_.domain().DescribeUnit(where)));
    }
  }

  // From the fractions at which its ancestors were cut. Ties between cells and between cuts fall by
  // how this is rounded, so it is multiplied up in TFoam's order.
  double VolumeOf(CellId id) const {
    std::vector<double> widths(tree_.dim(), 1);
    for (; id != 0; id = tree_.ParentOf(id)) {
      const double lower = fractions_[(id - 1) / 2];
      widths[tree_.CutOf(tree_.ParentOf(id)).axis] *= id % 2 == 1 ? lower : 1 - lower;
    }
    return std::accumulate(widths.begin(), widths.end(), 1.0, std::multiplies());
  }

  absl::Status Explore(CellId id, const Box& box) {
    const double volume = VolumeOf(id);
    const double enough = Enough();
    projections_.Clear();
    while (projections_.count() < samples_ && projections_.EffectiveEvents() < enough) {
      // A point adds at most one effective event, so a batch of this size ends no later than the
      // point at which mFOAM stops: it wastes no call and no random number.
      const double safe = std::clamp<double>(enough - projections_.EffectiveEvents(), 1, kTile);
      FOAM_RETURN_IF_ERROR(Sample(
          box, volume, std::min(static_cast<size_t>(safe), samples_ - projections_.count())));
    }
    report_.effective_events += static_cast<uint64_t>(projections_.EffectiveEvents());
    tree_.figures(id) = projections_.Figures();

    std::optional<Cut> cut = task_.rules.PresetIn(box);
    double fraction = cut ? (cut->at - box.low[cut->axis]) / box.Width(cut->axis) : 0;
    if (!cut) {
      cut = projections_.PlanCut(task_.rules.may_choose);
      if (cut)
        fraction = std::exchange(cut->at, box.low[cut->axis] + cut->at * box.Width(cut->axis));
    }
    if (cut && box.IsInside(cut->axis, cut->at)) {
      candidates_.push_back({std::abs(tree_.figures(id).driver), cut->at, fraction, cut->axis, id});
      std::push_heap(candidates_.begin(), candidates_.end());
    }
    return absl::OkStatus();
  }

  absl::Status Sample(const Box& box, double volume, size_t n) {
    uniforms_.Resize(n);
    unit_.Resize(n);
    if (rng_ == nullptr) {
      philox_.Fill(report_.calls, uniforms_);
    } else {
      for (size_t i = 0; i < n; ++i) {
        for (size_t k = 0; k < box.dim(); ++k) uniforms_[k][i] = rng_->Next();
      }
    }
    for (size_t k = 0; k < box.dim(); ++k) {
      arrays::Affine(uniforms_[k], n, box.Width(k), box.low[k], box.low[k], box.high[k], unit_[k]);
    }
    FOAM_RETURN_IF_ERROR(density_.Evaluate(unit_, task_.control, user_, weights_));
    report_.calls += n;
    KeepInRange(n);
    density_.ToScaled(weights_, n, exponent_.value_or(0));
    arrays::Scale(weights_, n, volume);
    projections_.Add(uniforms_, {weights_, n});
    return absl::OkStatus();
  }

  // Moves the unit when squares of the values would overflow, or from the start would underflow.
  // Values of ordinary size are left as they are.
  void KeepInRange(size_t n) {
    constexpr int kSafeExponent = 400;
    const bool is_log = density_.integrand()->is_log();
    if (exponent_ == 0 && !is_log && arrays::AllWithin(weights_, n, -0x1p400, 0x1p400)) return;
    const auto [low, high] = std::ranges::minmax(std::span(weights_, n));
    const double log2_largest = is_log ? high / std::numbers::ln2 : std::log2(std::max(-low, high));
    if (std::isinf(log2_largest)) return;
    const auto found = static_cast<int64_t>(std::max(log2_largest, -1e15));
    if (!exponent_) {
      exponent_ = std::abs(found) > kSafeExponent ? found : 0;
    } else if (found - *exponent_ > kSafeExponent) {
      const double factor = Scale{.exponent = *exponent_ - found}.Times(1);
      tree_.ScaleFigures(factor);
      projections_.Scale(factor);
      for (Candidate& candidate : candidates_) candidate.driver *= factor;
      std::make_heap(candidates_.begin(), candidates_.end());
      exponent_ = found;
    }
  }

  const Density& density_;
  const ClassicSettings& settings_;
  const BuildTask& task_;
  SequentialRng* rng_;
  Philox philox_;
  uint64_t samples_;

  CellTree tree_;
  std::vector<Candidate> candidates_;  // A heap.
  std::vector<double> fractions_;      // Of each split.
  BuildReport report_;
  std::optional<int64_t> exponent_;  // Set by the first value that is not zero.

  Projections projections_;
  Points uniforms_, unit_, user_;
  double weights_[kTile] = {};
};

}  // namespace

absl::StatusOr<Cells> BuildClassic(const Density& density, const ClassicSettings& settings,
                                   const BuildTask& task, SequentialRng* rng) {
  return ClassicBuild(density, settings, task, rng).Run();
}

}  // namespace foam
