#include "core/adapt/tree/grow/leaf.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/fit/learn.h"
#include "core/adapt/tree/grow/probe.h"

namespace foam {
namespace {

Job<Leaf> Measured(Leaf leaf, Sample probes, size_t extra, const Budget& budget,
                   Allowance& allowance) {
  const size_t count = leaf.FreshPoints(budget.Effort()) + extra;
  Measurement measurement = co_await Measure(leaf.model, leaf.clues, std::move(probes), count,
                                             budget.task().rules, allowance);
  leaf.clues.known = std::move(measurement.known);
  leaf.figures = measurement.figures;
  leaf.cut = measurement.cut;
  co_return leaf;
}

}  // namespace

Leaf Leaf::Half(Cut at, bool upper) const {
  Box box = model.box;
  (upper ? box.low : box.high)[at.axis] = at.at;
  return {model.Within(box), clues.Within(box, model.box, figures.log_ceiling)};
}

size_t Leaf::FreshPoints(double effort) const {
  return Share(std::max(24 + 8 * model.box.dim(), 4 * model.Unknowns()), effort);
}

Job<Leaf> Explore(Leaf leaf, bool first, const Budget& budget, Allowance& allowance, double haste) {
  constexpr size_t kFirstExtra = 1000;  // A first leaf may be the only one.
  Sample probes = co_await Probe(leaf.model, leaf.clues, allowance);
  Lesson lesson{std::move(leaf.model), std::move(leaf.clues.known), haste};
  if (leaf.clues.log_parent > kLogZero) lesson.known.Append(probes.NonZero());
  lesson = co_await Learn(std::move(lesson), leaf.clues.peaks, first, budget.Effort(), allowance);
  leaf.model = std::move(lesson.model);
  leaf.clues.known = std::move(lesson.known);
  const size_t extra = first ? kFirstExtra : 0;
  co_return co_await Measured(std::move(leaf), std::move(probes), extra, budget, allowance);
}

Job<Leaf> Review(Leaf leaf, const Budget& budget, Allowance& allowance) {
  return Measured(std::move(leaf), {}, 0, budget, allowance);
}

Job<Leaf> Settle(Leaf leaf, Allowance& allowance) {
  const double jump = leaf.figures.jump;  // Only probes can see it.
  leaf.figures = co_await Remeasure(leaf.model, leaf.clues, allowance);
  leaf.figures.jump = std::max(leaf.figures.jump, jump);
  leaf.clues = {};
  co_return leaf;
}

}  // namespace foam
