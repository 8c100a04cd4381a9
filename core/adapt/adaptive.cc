#include "core/adapt/adaptive.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/adapt/assemble.h"
#include "core/adapt/calibrate.h"
#include "core/adapt/cut_plan.h"
#include "core/adapt/leaf.h"
#include "core/adapt/singularities.h"
#include "core/adapt/spill.h"
#include "core/base/status.h"

namespace foam {
namespace {

// Shares of the budget. Growing the tree takes the rest.
constexpr double kSurveyShare = 0.06;
constexpr double kFirstLeavesShare = 0.5;  // At most, of what the survey leaves.
constexpr double kRemeasureShare = 0.08;
constexpr double kCalibrateShare = 0.02;

// Whether a good leaf's halves are clearly worse, though they found no mass that it had missed.
// That happens to a sheared shape, whose ridge a cut truncates.
bool Harms(const Leaf& whole, const std::array<Leaf, 2>& halves) {
  const auto& [lower, upper] = halves;
  return whole.model.ShearedAxes() > 0 && whole.log_integral > whole.log_ceiling - 0.15 &&
         whole.uncovered < 0.05 &&
         LogSum(lower.log_ceiling, upper.log_ceiling) > whole.log_ceiling + 0.3 &&
         LogSum(lower.log_integral, upper.log_integral) < whole.log_integral + 0.1 &&
         whole.fresh_points > 500;
}

class AdaptiveBuild {
 public:
  AdaptiveBuild(const Density& density, const BuildTask& task)
      : setting_(density, task),
        task_(task),
        dim_(density.dim()),
        tree_(dim_),
        // A larger budget goes half into more leaves, and half into more points for each.
        effort_(std::clamp(std::sqrt(static_cast<double>(task.max_calls) / 1e6), 1.0, 100.0)) {}

  absl::StatusOr<Cells> Build() {
    leaves_.push_back({.model = Model::Flat(Box::Unit(dim_))});
    FOAM_RETURN_IF_ERROR(MakePresetCuts());
    FOAM_RETURN_IF_ERROR(Scout());
    const uint64_t each = Share(Left(), kFirstLeavesShare) / tree_.leaves();
    FOAM_RETURN_IF_ERROR(ForEachLeaf(
        [=](const Leaf& /*leaf*/) { return each; },
        [this](Leaf& leaf, Allowance& allowance) { return Explore(leaf, true, allowance); }));
    return Finish(WasteGoal(dim_));
  }

  absl::StatusOr<Cells> Refine(const Cells& cells) {
    constexpr uint64_t kFewestPerLeaf = 16;
    if (task_.max_calls / 4 < kFewestPerLeaf * cells.tree.leaves()) {
      return Invalid("adapting these {} leaves further takes at least --max-calls {}",
                     cells.tree.leaves(), 4 * kFewestPerLeaf * cells.tree.leaves());
    }
    tree_ = cells.tree;
    leaves_ = Disassemble(cells);
    FOAM_RETURN_IF_ERROR(Scout());
    const uint64_t each = Left() / 4 / tree_.leaves();
    FOAM_RETURN_IF_ERROR(ForEachLeaf([=](const Leaf& /*leaf*/) { return each; },
                                     [this](Leaf& leaf, Allowance& allowance) {
                                       return leaf.peaks.empty()
                                                  ? Measure(leaf, FreshPoints(leaf), {}, allowance)
                                                  : Explore(leaf, false, allowance);
                                     }));
    return Finish(WasteGoal(dim_) / 8);
  }

  const Warnings& warnings() const { return warnings_; }

 private:
  static uint64_t Share(uint64_t calls, double share) {
    return static_cast<uint64_t>(static_cast<double>(calls) * share);
  }
  uint64_t Left() const { return task_.max_calls - calls_; }
  // A share of the budget that stops growing in proportion beyond the default budget.
  uint64_t Portion(double share) const {
    return Share(std::min(task_.max_calls, Share(1'000'000, effort_)), share);
  }

  std::vector<CellId> Leaves() const {
    std::vector<CellId> ids;
    for (CellId id = 0; id < tree_.size(); ++id) {
      if (tree_.IsLeaf(id)) ids.push_back(id);
    }
    return ids;
  }

  // Runs `work(i, allowance)` in parallel for i < count, each with its own calls and random
  // numbers.
  template <typename Calls, typename Work>
  absl::Status InParallel(size_t count, Calls calls, Work work) {
    std::vector<uint64_t> used(count);
    FOAM_RETURN_IF_ERROR(task_.control.ForEach(count, [&](size_t i) {
      Allowance allowance(setting_, streams_ + i, calls(i));
      absl::Status status = work(i, allowance);
      used[i] = allowance.used();
      return status;
    }));
    streams_ += count;
    for (const uint64_t calls_used : used) calls_ += calls_used;
    task_.on_progress(
        {calls_, tree_.size(), static_cast<double>(calls_) / static_cast<double>(task_.max_calls)});
    return absl::OkStatus();
  }

  template <typename Calls, typename Work>
  absl::Status ForEachLeaf(Calls calls, Work work) {
    const std::vector<CellId> ids = Leaves();
    return InParallel(
        ids.size(), [&](size_t i) { return calls(leaves_[ids[i]]); },
        [&](size_t i, Allowance& allowance) { return work(leaves_[ids[i]], allowance); });
  }

  void Split(CellId id, Cut cut, std::array<Leaf, 2> halves) {
    leaves_[id] = {};
    for (Leaf& half : halves) leaves_.push_back(std::move(half));
    tree_.Split(id, cut);
  }

  absl::Status MakePresetCuts() {
    constexpr uint64_t kFewestPerLeaf = 8;
    for (CellId id = 0; id < tree_.size(); ++id) {
      const std::optional<Cut> cut = task_.rules.PresetIn(leaves_[id].model.box);
      if (!cut) continue;
      if (tree_.leaves() >= std::min(task_.max_calls, Portion(1)) / kFewestPerLeaf) {
        return Invalid(
            "the --split cuts make more than {} leaves, too many to explore; give fewer, or raise "
            "--max-calls",
            tree_.leaves());
      }
      Split(id, *cut, {leaves_[id].Half(*cut, false), leaves_[id].Half(*cut, true)});
    }
    return absl::OkStatus();
  }

  // Surveys the whole domain, and hands each leaf what was found in it.
  absl::Status Scout() {
    constexpr uint64_t kSmallSurvey = 4000;
    Allowance allowance(setting_, streams_++, std::max<uint64_t>(Share(Left(), 0.7), 1));
    const uint64_t calls = std::max(Portion(kSurveyShare), std::min(kSmallSurvey, Left() / 4));
    FOAM_ASSIGN_OR_RETURN(Survey survey, MakeSurvey(calls, allowance));
    FOAM_ASSIGN_OR_RETURN(warnings_, ExamineSingularities(survey, allowance));
    for (const Peak& peak : survey.peaks) {
      Sample point{Points(dim_, 1), {peak.log_f}, {1}, {peak.LogVolume()}};
      point.x.Set(0, peak.x);
      survey.known.Append(point);
    }
    calls_ += allowance.used();
    if (survey.known.size() == 0) return ZeroEverywhere(calls_);
    std::vector<std::vector<uint32_t>> points(tree_.size());
    for (uint32_t i = 0; i < survey.known.size(); ++i) {
      points[tree_.size() == 1 ? 0 : tree_.LeafAt(survey.known.x.Get(i))].push_back(i);
    }
    for (const CellId id : Leaves()) leaves_[id].known = survey.known.Pick(points[id]);
    for (const Peak& peak : survey.peaks) leaves_[tree_.LeafAt(peak.x)].peaks.push_back(peak);
    peaks_ = std::move(survey.peaks);

    constexpr uint64_t kFewScouts = 5;
    if (task_.max_calls < kSmallSurvey / 4) {
      warnings_.push_back(
          {"few-calls",
           fmt::format("{} calls cannot explore a density; raise --max-calls", task_.max_calls)});
    } else if (survey.scouts_not_zero < kFewScouts && task_.hints.empty()) {
      warnings_.push_back(
          {"barely-found",
           fmt::format(
               "the density was not zero at only {} of {} scouting points, so other regions as "
               "small may have been missed; name each with --hint, or narrow the ranges",
               survey.scouts_not_zero, survey.scouts)});
    }
    return absl::OkStatus();
  }

  size_t FreshPoints(const Leaf& leaf) const {
    return static_cast<size_t>(
        effort_ * static_cast<double>(std::max(24 + 8 * dim_, 4 * leaf.model.Unknowns())));
  }

  absl::Status Explore(Leaf& leaf, bool first, Allowance& allowance) const {
    FOAM_ASSIGN_OR_RETURN(Sample probes, Probe(leaf, allowance));
    FOAM_RETURN_IF_ERROR(Learn(leaf, first, effort_, allowance));
    return Measure(leaf, FreshPoints(leaf) + (first ? 1000 : 0), std::move(probes), allowance);
  }

  bool HasNeedle(const Leaf& leaf) const {
    return CutAroundNeedle(leaf.model.box, leaf.peaks, task_.rules.may_choose).has_value();
  }

  double LogTotal(double Leaf::*figure) const {
    double top = kLogZero;
    for (const Leaf& leaf : leaves_) top = std::max(top, leaf.*figure);
    std::vector<double> terms;
    for (const Leaf& leaf : leaves_) {
      if (leaf.*figure > kLogZero) terms.push_back(leaf.*figure - top);
    }
    double sum = 0;
    for (const double term : Exps(std::move(terms))) sum += term;
    return top + std::log(sum);
  }

  // The most wasteful leaves that can be cut. Their number depends on the tree alone.
  std::vector<CellId> MostWasteful() const {
    std::vector<CellId> ids = Leaves();
    std::erase_if(
        ids, [this](CellId id) { return !leaves_[id].cut || leaves_[id].log_waste == kLogZero; });
    const auto end = ids.begin() + std::min(std::ssize(ids), std::ssize(ids) / 12 + 1);
    std::partial_sort(ids.begin(), end, ids.end(), [this](CellId a, CellId b) {
      return std::pair(leaves_[a].log_waste, b) > std::pair(leaves_[b].log_waste, a);
    });
    ids.erase(end, ids.end());
    if (!ids.empty())
      std::erase_if(ids, [this, least = leaves_[ids[0]].log_waste - 3](CellId id) {
        return leaves_[id].log_waste < least;
      });
    return ids;
  }

  // Looks for spills with about `calls` calls, and measures again the leaves that have one.
  absl::Status CatchSpills(uint64_t calls) {
    Allowance allowance(setting_, streams_++, std::min(calls, Left() / 8));
    std::map<CellId, Sample> crossings;
    FOAM_RETURN_IF_ERROR(FindCrossings(tree_, leaves_, allowance, crossings));
    FOAM_ASSIGN_OR_RETURN(auto spills, FindSpills(tree_, leaves_, allowance));
    for (const auto& [id, points] : crossings) spills[id].Append(points);
    calls_ += allowance.used();
    std::vector<CellId> ids;
    for (auto& [id, points] : spills) {
      leaves_[id].known.Append(points.NonZero());
      leaves_[id].spills.Append(points);
      ids.push_back(id);
    }
    const uint64_t each = Left() / 8 / (ids.size() + 1);
    return InParallel(
        ids.size(), [=](size_t /*i*/) { return each; },
        [&](size_t i, Allowance& own) {
          return Measure(leaves_[ids[i]], FreshPoints(leaves_[ids[i]]), {}, own);
        });
  }

  // Cuts until the waste is below `goal`, or is small and has stopped falling, or the calls run
  // out.
  absl::Status Grow(double goal, uint64_t reserve) {
    constexpr double kSmallWaste = 0.03;
    uint64_t checked_calls = calls_;
    double checked_waste = INFINITY;
    uint64_t swept_calls = calls_;
    while (Left() > reserve) {
      const double waste = std::exp(LogTotal(&Leaf::log_waste) - LogTotal(&Leaf::log_ceiling));
      if (calls_ > (waste < goal ? swept_calls : swept_calls * 9 / 8)) {
        FOAM_RETURN_IF_ERROR(CatchSpills((calls_ - swept_calls) / 8));
        swept_calls = calls_;
        continue;
      }
      if (waste < goal) break;
      if (calls_ > checked_calls * 4 / 3) {
        if (waste < kSmallWaste && waste > 0.92 * checked_waste) break;
        checked_calls = calls_;
        checked_waste = waste;
      }
      std::vector<CellId> chosen = MostWasteful();
      uint64_t need = 1;
      for (const CellId id : chosen) need = std::max(need, 5 * FreshPoints(leaves_[id]));
      chosen.resize(std::min(chosen.size(), (Left() - reserve) / (2 * need)));
      if (chosen.empty()) break;
      const uint64_t each = (Left() - reserve) / (2 * chosen.size());
      std::vector<std::array<Leaf, 2>> halves(chosen.size());
      FOAM_RETURN_IF_ERROR(InParallel(
          2 * chosen.size(), [=](size_t /*i*/) { return each; },
          [&](size_t i, Allowance& allowance) {
            const Leaf& parent = leaves_[chosen[i / 2]];
            Leaf& half = halves[i / 2][i % 2] = parent.Half(*parent.cut, i % 2 == 1);
            // A needle that has just been fenced in is learnt from the start.
            const bool fenced = HasNeedle(parent) && !half.peaks.empty() && !HasNeedle(half);
            if (fenced) half.model = Model::Flat(half.model.box);
            return Explore(half, fenced, allowance);
          }));
      for (size_t i = 0; i < chosen.size(); ++i) {
        Leaf& parent = leaves_[chosen[i]];
        if (Harms(parent, halves[i])) {
          parent.cut.reset();
          parent.log_waste = kLogZero;
        } else {
          Split(chosen[i], *parent.cut, std::move(halves[i]));
        }
      }
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Cells> Finish(double goal) {
    FOAM_RETURN_IF_ERROR(
        Grow(goal / effort_, Share(task_.max_calls, kRemeasureShare + kCalibrateShare)));
    FOAM_RETURN_IF_ERROR(CatchSpills(calls_ / 50));
    // Leaves were cut or kept for what their points showed, which biases their figures. New points,
    // in proportion to each leaf's ceiling, give the figures that are kept.
    const uint64_t calls =
        std::min(Share(Left(), kRemeasureShare / (kRemeasureShare + kCalibrateShare)), calls_ / 4);
    const double log_total = LogTotal(&Leaf::log_ceiling);
    if (const uint64_t even = calls / 3 / tree_.leaves(); even >= 2) {
      const auto points = [&](const Leaf& leaf) {
        return even +
               Share(calls - even * tree_.leaves(), 0.999 * std::exp(leaf.log_ceiling - log_total));
      };
      FOAM_RETURN_IF_ERROR(ForEachLeaf(points, Remeasure));
    }
    Cells cells = Assemble(std::move(tree_), leaves_);
    leaves_.clear();
    Allowance allowance(setting_, streams_, std::min(Left(), Portion(kCalibrateShare)));
    cells.report.calls = calls_ + allowance.left();
    cells.report.warnings = warnings_;
    WarnOfMissedPeaks(peaks_, setting_.density.domain(), cells);
    constexpr double kMostRaise =
        4;  // Beyond this, overweight events and their warning serve better.
    return Calibrate(std::move(cells), allowance.left(), kMostRaise, allowance);
  }

  const Setting setting_;
  const BuildTask& task_;
  size_t dim_;
  CellTree tree_;
  double effort_;
  std::vector<Leaf> leaves_;  // By cell; an inner cell's is empty.
  std::vector<Peak> peaks_;
  uint64_t calls_ = 0;
  uint64_t streams_ = 0;
  Warnings warnings_;
};

}  // namespace

absl::StatusOr<Cells> BuildAdaptive(const Density& density, const BuildTask& task) {
  AdaptiveBuild build(density, task);
  absl::StatusOr<Cells> cells = build.Build();
  // Cells that close in on a divergence end by overflowing, which is not the cause.
  const auto divergent = std::ranges::find(build.warnings(), "divergent", &Warning::code);
  return IsBadValue(cells.status()) && divergent != build.warnings().end()
             ? Invalid("{}", divergent->message)
             : cells;
}

absl::StatusOr<Cells> RefineAdaptive(const Cells& cells, const Density& density,
                                     const BuildTask& task) {
  return AdaptiveBuild(density, task).Refine(cells);
}

}  // namespace foam
