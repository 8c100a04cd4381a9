#include "core/adapt/adaptive.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/assemble.h"
#include "core/adapt/calibrate.h"
#include "core/adapt/leaf.h"
#include "core/base/status.h"

namespace foam {
namespace {

// Shares of the budget. Growing the tree takes the rest.
constexpr double kSurveyShare = 0.06;
constexpr double kFirstLeavesShare = 0.5;  // At most, of what the survey leaves.
constexpr double kRemeasureShare = 0.08;
constexpr double kCalibrateShare = 0.02;

class AdaptiveBuild {
 public:
  AdaptiveBuild(const Density& density, const BuildTask& task)
      : setting_(density, task), task_(task), dim_(density.dim()), tree_(dim_),
        // A larger budget goes half into more leaves, and half into more points for each.
        effort_(std::clamp(std::sqrt(static_cast<double>(task.max_calls) / 1e6), 1.0, 100.0)) {}

  absl::StatusOr<Cells> Build() {
    leaves_.push_back({.model = Model::Flat(Box::Unit(dim_))});
    FOAM_RETURN_IF_ERROR(MakePresetCuts());
    FOAM_RETURN_IF_ERROR(Scout());
    const std::vector<CellId> first = Leaves();
    const uint64_t each = Share(Left(), kFirstLeavesShare) / first.size();
    FOAM_RETURN_IF_ERROR(ForEach(first, [=](CellId /*id*/) { return each; },
                                 [this](Leaf& leaf, Allowance& allowance) { return Explore(leaf, true, allowance); }));
    return Finish(WasteGoal(dim_));
  }

  absl::StatusOr<Cells> Refine(const Cells& cells) {
    constexpr uint64_t kFewestPerLeaf = 16;
    if (task_.max_calls / 4 < kFewestPerLeaf * cells.tree.leaves()) {
      return Invalid("adapting these {} leaves further takes at least --max-calls {}", cells.tree.leaves(), 4 * kFewestPerLeaf * cells.tree.leaves());
    }
    tree_ = cells.tree;
    leaves_ = Disassemble(cells);
    FOAM_RETURN_IF_ERROR(Scout());
    const uint64_t each = Left() / 4 / tree_.leaves();
    FOAM_RETURN_IF_ERROR(ForEach(Leaves(), [=](CellId /*id*/) { return each; }, [this](Leaf& leaf, Allowance& allowance) {
      return leaf.peaks.empty() ? Measure(leaf, FreshPoints(leaf), {}, allowance) : Explore(leaf, false, allowance);
    }));
    return Finish(WasteGoal(dim_) / 8);
  }

 private:
  static uint64_t Share(uint64_t calls, double share) { return static_cast<uint64_t>(static_cast<double>(calls) * share); }
  uint64_t Left() const { return task_.max_calls - calls_; }
  // A share of the budget that stops growing in proportion beyond the default budget.
  uint64_t Portion(double share) const { return Share(std::min(task_.max_calls, Share(1'000'000, effort_)), share); }

  std::vector<CellId> Leaves() const {
    std::vector<CellId> ids;
    for (CellId id = 0; id < tree_.size(); ++id) {
      if (tree_.IsLeaf(id)) ids.push_back(id);
    }
    return ids;
  }

  // Runs `work` on the leaves in parallel, each with its own calls and random numbers.
  template <typename Calls, typename Work>
  absl::Status ForEach(const std::vector<CellId>& ids, Calls calls, Work work) {
    std::vector<uint64_t> used(ids.size());
    FOAM_RETURN_IF_ERROR(task_.control.ForEach(ids.size(), [&](size_t i) {
      Allowance allowance(setting_, streams_ + i, calls(ids[i]));
      absl::Status status = work(leaves_[ids[i]], allowance);
      used[i] = allowance.used();
      return status;
    }));
    streams_ += ids.size();
    for (const uint64_t count : used) calls_ += count;
    task_.on_progress({calls_, tree_.size(), static_cast<double>(calls_) / static_cast<double>(task_.max_calls)});
    return absl::OkStatus();
  }

  CellId Split(CellId id, Cut cut) {
    const Leaf parent = std::exchange(leaves_[id], {});
    Box lower = parent.model.box;
    Box upper = lower;
    lower.high[cut.axis] = upper.low[cut.axis] = cut.at;
    leaves_.push_back(parent.Part(lower));
    leaves_.push_back(parent.Part(upper));
    return tree_.Split(id, cut);
  }

  absl::Status MakePresetCuts() {
    constexpr uint64_t kFewestPerLeaf = 8;
    for (CellId id = 0; id < tree_.size(); ++id) {
      const std::optional<Cut> cut = task_.rules.PresetIn(leaves_[id].model.box);
      if (!cut) continue;
      if (tree_.leaves() >= std::min(task_.max_calls, Portion(1)) / kFewestPerLeaf) {
        return Invalid("the --split cuts make more than {} leaves, too many to explore; give fewer, or raise --max-calls", tree_.leaves());
      }
      Split(id, *cut);
    }
    return absl::OkStatus();
  }

  // Surveys the whole domain, and hands each leaf what was found in it.
  absl::Status Scout() {
    constexpr uint64_t kSmallSurvey = 4000;
    Allowance allowance(setting_, streams_++, std::max<uint64_t>(Share(Left(), 0.7), 1));
    const uint64_t calls = std::max(Portion(kSurveyShare), std::min(kSmallSurvey, Left() / 4));
    FOAM_ASSIGN_OR_RETURN(const Survey survey, MakeSurvey(calls, allowance));
    calls_ += allowance.used();
    if (survey.known.size() == 0) return ZeroEverywhere(calls_);
    std::vector<std::vector<uint32_t>> points(tree_.size());
    for (uint32_t i = 0; i < survey.known.size(); ++i) {
      points[tree_.size() == 1 ? 0 : tree_.LeafAt(survey.known.x.Get(i))].push_back(i);
    }
    for (const CellId id : Leaves()) leaves_[id].known = survey.known.Pick(points[id]);
    for (const Peak& peak : survey.peaks) leaves_[tree_.LeafAt(peak.x)].peaks.push_back(peak);

    constexpr uint64_t kFewScouts = 5;
    if (task_.max_calls < kSmallSurvey / 4) {
      warnings_.push_back({"few-calls", fmt::format("{} calls cannot explore a density; raise --max-calls", task_.max_calls)});
    } else if (survey.scouts_not_zero < kFewScouts && task_.hints.empty()) {
      warnings_.push_back({"barely-found", fmt::format("the density was not zero at only {} of {} scouting points, so other regions as "
          "small may have been missed; name each with --hint, or narrow the ranges", survey.scouts_not_zero, survey.scouts)});
    }
    return absl::OkStatus();
  }

  size_t FreshPoints(const Leaf& leaf) const {
    return static_cast<size_t>(effort_ * static_cast<double>(std::max(24 + 8 * dim_, 4 * leaf.model.Unknowns())));
  }

  absl::Status Explore(Leaf& leaf, bool first, Allowance& allowance) const {
    FOAM_ASSIGN_OR_RETURN(Sample probes, Probe(leaf, allowance));
    FOAM_RETURN_IF_ERROR(Learn(leaf, first, effort_, allowance));
    return Measure(leaf, FreshPoints(leaf) + (first ? 1000 : 0), std::move(probes), allowance);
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
    std::erase_if(ids, [this](CellId id) { return !leaves_[id].cut || leaves_[id].log_waste == kLogZero; });
    const auto end = ids.begin() + std::min(std::ssize(ids), std::ssize(ids) / 12 + 1);
    std::partial_sort(ids.begin(), end, ids.end(), [this](CellId a, CellId b) {
      return std::pair(leaves_[a].log_waste, b) > std::pair(leaves_[b].log_waste, a);
    });
    ids.erase(end, ids.end());
    if (!ids.empty()) std::erase_if(ids, [this, least = leaves_[ids[0]].log_waste - 3](CellId id) { return leaves_[id].log_waste < least; });
    return ids;
  }

  // Cuts until the waste is below `goal`, or is small and has stopped falling, or the calls run out.
  absl::Status Grow(double goal, uint64_t reserve) {
    constexpr double kSmallWaste = 0.04;
    uint64_t checked_calls = calls_;
    double checked_waste = INFINITY;
    while (Left() > reserve) {
      const double waste = std::exp(LogTotal(&Leaf::log_waste) - LogTotal(&Leaf::log_ceiling));
      if (waste < goal) break;
      if (calls_ > checked_calls * 3 / 2) {
        if (waste < kSmallWaste && waste > 0.9 * checked_waste) break;
        checked_calls = calls_;
        checked_waste = waste;
      }
      std::vector<CellId> chosen = MostWasteful();
      uint64_t need = 1;
      for (const CellId id : chosen) need = std::max(need, 5 * FreshPoints(leaves_[id]));
      chosen.resize(std::min(chosen.size(), (Left() - reserve) / (2 * need)));
      if (chosen.empty()) break;
      std::vector<CellId> halves;
      for (const CellId id : chosen) {
        halves.push_back(Split(id, *leaves_[id].cut));
        halves.push_back(halves.back() + 1);
      }
      const uint64_t each = (Left() - reserve) / halves.size();
      FOAM_RETURN_IF_ERROR(ForEach(halves, [=](CellId /*id*/) { return each; },
                                   [this](Leaf& leaf, Allowance& allowance) { return Explore(leaf, false, allowance); }));
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Cells> Finish(double goal) {
    FOAM_RETURN_IF_ERROR(Grow(goal / effort_, Share(task_.max_calls, kRemeasureShare + kCalibrateShare)));
    // Leaves were cut or kept for what their points showed, which biases their figures. New points,
    // in proportion to each leaf's ceiling, give the figures that are kept.
    const uint64_t calls = std::min(Share(Left(), kRemeasureShare / (kRemeasureShare + kCalibrateShare)), calls_ / 4);
    const double log_total = LogTotal(&Leaf::log_ceiling);
    if (const uint64_t even = calls / 3 / tree_.leaves(); even >= 2) {
      const auto points = [&](CellId id) { return even + Share(calls - even * tree_.leaves(), 0.999 * std::exp(leaves_[id].log_ceiling - log_total)); };
      FOAM_RETURN_IF_ERROR(ForEach(Leaves(), points, Remeasure));
    }
    Cells cells = Assemble(std::move(tree_), leaves_);
    leaves_.clear();
    Allowance allowance(setting_, streams_, std::min(Left(), Portion(kCalibrateShare)));
    cells.report.calls = calls_ + allowance.left();
    cells.report.warnings = std::move(warnings_);
    constexpr double kMostLift = 4;  // Beyond this, overweight events and their warning serve better.
    return Calibrate(std::move(cells), allowance.left(), kMostLift, allowance);
  }

  const Setting setting_;
  const BuildTask& task_;
  size_t dim_;
  CellTree tree_;
  double effort_;
  std::vector<Leaf> leaves_;  // By cell; an inner cell's is empty.
  uint64_t calls_ = 0;
  uint64_t streams_ = 0;
  Warnings warnings_;
};

}  // namespace

absl::StatusOr<Cells> BuildAdaptive(const Density& density, const BuildTask& task) { return AdaptiveBuild(density, task).Build(); }

absl::StatusOr<Cells> RefineAdaptive(const Cells& cells, const Density& density, const BuildTask& task) {
  return AdaptiveBuild(density, task).Refine(cells);
}

}  // namespace foam
