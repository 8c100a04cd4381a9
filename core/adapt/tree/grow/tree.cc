#include "core/adapt/tree/grow/tree.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/adapt/tree/fit/learn.h"
#include "core/adapt/tree/grow/assemble.h"
#include "core/adapt/tree/grow/cut_plan.h"
#include "core/adapt/tree/grow/spill.h"

namespace foam {
namespace {

// Whether a good leaf's halves are clearly worse, though they found no mass that it had missed.
// That happens to a sheared shape, whose ridge a cut truncates.
bool Harms(const Leaf& leaf, const Figures& lower, const Figures& upper) {
  constexpr double kLogGood = -0.15;  // The leaf's efficiency.
  constexpr double kCovered = 0.05;
  constexpr uint64_t kWellMeasured = 500;  // Points.
  constexpr double kLogMoreEnvelope = 0.3, kLogMoreMass = 0.1;
  const Figures& whole = leaf.figures;
  const bool good = whole.log_integral > whole.log_ceiling + kLogGood &&
                    whole.uncovered < kCovered && whole.fresh_points > kWellMeasured;
  return good && leaf.model.ShearedAxes() > 0 &&
         LogSum(lower.log_ceiling, upper.log_ceiling) > whole.log_ceiling + kLogMoreEnvelope &&
         LogSum(lower.log_integral, upper.log_integral) < whole.log_integral + kLogMoreMass;
}

bool HasNeedle(const Leaf& leaf, const CutRules& rules) {
  return CutAroundNeedle(leaf.model.box, leaf.clues.peaks, rules.may_choose).has_value();
}

Job<Leaf> ExploreHalf(const Leaf& parent, Cut cut, bool upper, double haste, const Budget& budget,
                      Allowance& allowance) {
  Leaf half = parent.Half(cut, upper);
  // A needle that has just been fenced in is learnt from the start.
  const CutRules& rules = budget.task().rules;
  const bool fenced =
      HasNeedle(parent, rules) && !half.clues.peaks.empty() && !HasNeedle(half, rules);
  if (fenced) half.model = Model::Flat(half.model.box);
  co_return co_await Explore(std::move(half), fenced, budget, allowance, haste);
}

}  // namespace

Tree::Tree(CellTree cells, std::vector<Leaf> leaves, double goal, Budget& budget)
    : budget_(&budget),
      cells_(std::move(cells)),
      leaves_(std::move(leaves)),
      goal_(goal / budget.Effort()) {}

template <typename Calls, typename Step>
absl::Status Tree::Update(const std::vector<CellId>& ids, Calls calls, Step step) {
  FOAM_ASSIGN_OR_RETURN(std::vector<Leaf> updated,
                        budget_->RunAll<Leaf>(
                            ids.size(), [&](size_t i) { return calls(leaves_[ids[i]]); },
                            [&](size_t i, Allowance& allowance) {
                              return step(std::move(leaves_[ids[i]]), allowance);
                            }));
  for (size_t i = 0; i < ids.size(); ++i) leaves_[ids[i]] = std::move(updated[i]);
  return absl::OkStatus();
}

absl::StatusOr<Tree> Tree::Plant(const Sample& known, std::span<const Peak> peaks, uint64_t calls,
                                 Budget& budget) {
  const size_t dim = budget.dim();
  Tree tree(CellTree(dim), {{Model::Flat(Box::Unit(dim))}}, WasteGoal(dim), budget);
  FOAM_RETURN_IF_ERROR(tree.MakePresetCuts());
  tree.Deal(known, peaks);
  FOAM_RETURN_IF_ERROR(tree.Update(
      tree.LeafIds(), [&](const Leaf& /*leaf*/) { return calls / tree.cells_.leaves(); },
      [&](Leaf leaf, Allowance& allowance) {
        return Explore(std::move(leaf), true, budget, allowance);
      }));
  return tree;
}

absl::StatusOr<Tree> Tree::Replant(const Cells& cells, const Sample& known,
                                   std::span<const Peak> peaks, Budget& budget) {
  constexpr double kFurther = 8;  // The first build has met its own goal.
  Tree tree(cells.tree, Disassemble(cells), WasteGoal(budget.dim()) / kFurther, budget);
  tree.Deal(known, peaks);
  const uint64_t each = budget.left() / 4 / cells.tree.leaves();
  FOAM_RETURN_IF_ERROR(tree.Update(
      tree.LeafIds(), [=](const Leaf& /*leaf*/) { return each; },
      [&](Leaf leaf, Allowance& allowance) {
        if (leaf.clues.peaks.empty()) return Review(std::move(leaf), budget, allowance);
        return Explore(std::move(leaf), false, budget, allowance);
      }));
  return tree;
}

std::vector<CellId> Tree::LeafIds() const {
  std::vector<CellId> ids;
  for (CellId id = 0; id < cells_.size(); ++id) {
    if (cells_.IsLeaf(id)) ids.push_back(id);
  }
  return ids;
}

double Tree::LogTotal(double Figures::*figure) const {
  std::vector<double> logs;
  for (const CellId id : LeafIds()) logs.push_back(leaves_[id].figures.*figure);
  return LogSum(std::move(logs));
}

// Their number depends on the tree alone.
std::vector<CellId> Tree::MostWasteful() const {
  constexpr size_t kOneIn = 12;
  constexpr double kLogFarLess = 3;
  std::vector<double> log_wastes(leaves_.size(), kLogZero);
  size_t count = 0;
  for (CellId id = 0; id < leaves_.size(); ++id) {
    if (leaves_[id].cut) log_wastes[id] = leaves_[id].figures.log_waste;
    count += log_wastes[id] > kLogZero ? 1 : 0;
  }
  std::vector<CellId> ids = HighestFirst(log_wastes, std::min(count, count / kOneIn + 1));
  if (ids.empty()) return ids;
  const double least = log_wastes[ids[0]] - kLogFarLess;
  std::erase_if(ids, [&](CellId id) { return log_wastes[id] < least; });
  return ids;
}

void Tree::Split(CellId id, Cut cut, Leaf lower, Leaf upper) {
  leaves_[id] = {};
  leaves_.push_back(std::move(lower));
  leaves_.push_back(std::move(upper));
  cells_.Split(id, cut);
  budget_->SetCells(cells_.size());
}

absl::Status Tree::MakePresetCuts() {
  constexpr uint64_t kFewestPerLeaf = 8;
  for (CellId id = 0; id < cells_.size(); ++id) {
    const std::optional<Cut> cut = budget_->task().rules.PresetIn(leaves_[id].model.box);
    if (!cut) continue;
    if (cells_.leaves() >= budget_->Portion(1) / kFewestPerLeaf) {
      return Invalid(
          "the --split cuts make more than {} leaves, too many to explore; give fewer, or raise "
          "--max-calls",
          cells_.leaves());
    }
    Split(id, *cut, leaves_[id].Half(*cut, false), leaves_[id].Half(*cut, true));
  }
  return absl::OkStatus();
}

std::vector<CellId> Tree::Deal(const Sample& known, std::span<const Peak> peaks) {
  Sample all = known;
  all.Append(TopsOf(peaks, &Peak::LogMassAlongAxes));
  std::map<CellId, std::vector<uint32_t>> homes;
  for (uint32_t i = 0; i < all.size(); ++i) homes[cells_.LeafAt(all.x.Get(i))].push_back(i);
  for (const Peak& peak : peaks) leaves_[cells_.LeafAt(peak.x)].clues.peaks.push_back(peak);
  std::vector<CellId> ids;
  for (const auto& [id, indices] : homes) {
    leaves_[id].clues.known.Append(all.Pick(indices));
    ids.push_back(id);
  }
  return ids;
}

absl::Status Tree::ReviewAll(const std::vector<CellId>& ids) {
  const uint64_t each = budget_->left() / 8 / (ids.size() + 1);
  return Update(
      ids, [=](const Leaf& /*leaf*/) { return each; },
      [this](Leaf leaf, Allowance& allowance) {
        return Review(std::move(leaf), *budget_, allowance);
      });
}

absl::Status Tree::Take(const Sample& points, std::span<const Peak> peaks) {
  return ReviewAll(Deal(points, peaks));
}

absl::Status Tree::CatchSpills(uint64_t calls) {
  FOAM_ASSIGN_OR_RETURN(
      const auto found,
      FindSpills(cells_, leaves_, std::min(calls, budget_->left() / 8), *budget_));
  std::vector<CellId> ids;
  for (const auto& [id, points] : found) {
    leaves_[id].clues.known.Append(points.NonZero());
    leaves_[id].clues.spills.Append(points);
    ids.push_back(id);
  }
  return ReviewAll(ids);
}

absl::Status Tree::CutAll(const std::vector<CellId>& ids, uint64_t calls) {
  FOAM_ASSIGN_OR_RETURN(std::vector<Leaf> halves,
                        budget_->RunAll<Leaf>(
                            2 * ids.size(), [&](size_t /*i*/) { return calls / (2 * ids.size()); },
                            [&](size_t i, Allowance& allowance) {
                              const Leaf& parent = leaves_[ids[i / 2]];
                              return ExploreHalf(parent, parent.cut.value_or(Cut()), i % 2 == 1,
                                                 haste_, *budget_, allowance);
                            }));
  for (size_t i = 0; i < ids.size(); ++i) {
    Leaf& parent = leaves_[ids[i]];
    if (Harms(parent, halves[2 * i].figures, halves[2 * i + 1].figures)) {
      parent.cut.reset();
      parent.figures.log_waste = kLogZero;
    } else {
      Split(ids[i], parent.cut.value_or(Cut()), std::move(halves[2 * i]),
            std::move(halves[2 * i + 1]));
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> Tree::Grow(uint64_t reserve) {
  // A small waste that a third more calls have lowered by less than this is left.
  constexpr double kSmallWaste = 0.03;
  constexpr double kStalled = 0.92;
  constexpr size_t kCallsPerFreshPoint = 10;  // To explore both halves.
  const Budget& budget = *budget_;
  uint64_t checked_calls = budget.used(), swept_calls = budget.used();
  double checked_waste = INFINITY;
  while (budget.left() > reserve) {
    const double waste = std::exp(LogTotal(&Figures::log_waste) - LogTotal(&Figures::log_ceiling));
    // An eighth of the calls looks for spills, and all are caught before the tree is called done.
    if (budget.used() > (waste < goal_ ? swept_calls : swept_calls * 9 / 8)) {
      FOAM_RETURN_IF_ERROR(CatchSpills((budget.used() - swept_calls) / 8));
      swept_calls = budget.used();
      continue;
    }
    if (waste < goal_) return true;
    if (budget.used() > checked_calls * 4 / 3) {
      if (waste < kSmallWaste && waste > kStalled * checked_waste) return true;
      checked_calls = budget.used();
      checked_waste = waste;
    }
    std::vector<CellId> chosen = MostWasteful();
    if (chosen.empty()) return true;
    size_t points = 1;
    for (const CellId id : chosen)
      points = std::max(points, leaves_[id].FreshPoints(budget.Effort()));
    chosen.resize(
        std::min(chosen.size(), (budget.left() - reserve) / (kCallsPerFreshPoint * points)));
    if (chosen.empty()) break;
    FOAM_RETURN_IF_ERROR(CutAll(chosen, budget.left() - reserve));
  }
  return false;
}

Cells Tree::Draft() const { return Assemble(cells_, leaves_); }

absl::StatusOr<Cells> Tree::Finish(uint64_t calls) {
  constexpr double kSpillsShare = 0.02;  // Of the calls so far.
  const uint64_t end = budget_->used() + calls;
  FOAM_RETURN_IF_ERROR(CatchSpills(std::min(Share(budget_->used(), kSpillsShare), calls / 4)));
  // A third of the points is shared evenly, and the rest by each leaf's ceiling.
  calls = std::min(budget_->Until(end), budget_->used() / 4);
  const uint64_t even = calls / 3 / cells_.leaves();
  if (even < 2) return Draft();
  const double log_total = LogTotal(&Figures::log_ceiling);
  const uint64_t rest = calls - even * cells_.leaves();
  FOAM_RETURN_IF_ERROR(Update(
      LeafIds(),
      [&](const Leaf& leaf) {
        return even + Share(rest, 0.999 * std::exp(leaf.figures.log_ceiling - log_total));
      },
      Settle));
  return Draft();
}

}  // namespace foam
