#include "core/adapt/mixture/structure.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <set>

#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;
using Neighbours = std::vector<std::set<uint32_t>>;

// Groups of variables are the nodes of a binary tree: group g has the halves 2 g and 2 g + 1, and
// group `leaves` + k is variable k alone.
class Prober {
 public:
  Prober(const Frame& gaussian, const Chart& chart, Budget& budget)
      : chart_(chart), budget_(budget), base_(gaussian.centre()) {
    const Points normals = budget.NewRng().Normals(dim_, 2);
    const Matrix sharpness = gaussian.inverse().Transposed();
    for (size_t k = 0; k < dim_; ++k) {
      base_[k] += normals[k][0] / sharpness.RowLength(k) / 2;
      steps_.push_back((0.3 + std::abs(normals[k][1]) / 3) / sharpness.RowLength(k));
    }
  }

  // Nothing if nearly all pairs interact.
  absl::StatusOr<std::optional<Neighbours>> Run() {
    const uint64_t end =
        budget_.used() + std::min(5 * dim_ * std::bit_width(dim_), budget_.left() / 3);
    if (budget_.Until(end) < 2 * leaves_) return std::nullopt;
    std::vector<Pair> open;
    for (size_t group = 0; group < 2 * leaves_; ++group) open.emplace_back(0, group);
    FOAM_ASSIGN_OR_RETURN(const Vector alone, Heights(open));
    open.clear();
    for (size_t group = 1; group < leaves_; ++group) open.emplace_back(2 * group, 2 * group + 1);
    Neighbours neighbours(dim_);
    while (!open.empty()) {
      std::erase_if(open, [&](Pair pair) { return RangeOf(pair.second).first >= dim_; });
      if (budget_.Until(end) < open.size()) return std::nullopt;
      FOAM_ASSIGN_OR_RETURN(const Vector both, Heights(open));
      std::vector<Pair> halves;
      for (size_t i = 0; i < open.size(); ++i) {
        const auto [a, b] = std::minmax(open[i].first, open[i].second);
        const double rounding = 1e-6 + 1e-12 * std::abs(both[i]);
        if (!(std::abs(both[i] - alone[a] - alone[b] + alone[0]) > rounding) ||
            both[i] == kLogZero || std::min(alone[a], alone[b]) == kLogZero)
          continue;
        if (a >= leaves_) {
          neighbours[a - leaves_].insert(b - leaves_);
          neighbours[b - leaves_].insert(a - leaves_);
        } else {
          halves.insert(halves.end(), {{b, 2 * a}, {b, 2 * a + 1}});
        }
      }
      open = std::move(halves);
    }
    return neighbours;
  }

 private:
  using Pair = std::pair<size_t, size_t>;

  Pair RangeOf(size_t group) const {
    if (group == 0) return {0, 0};
    const size_t size = leaves_ / std::bit_floor(group), first = group * size - leaves_;
    return {first, std::min(first + size, dim_)};
  }

  // With the variables of both groups moved.
  absl::StatusOr<Vector> Heights(std::span<const Pair> pairs) {
    Points y(dim_, pairs.size());
    for (size_t k = 0; k < dim_; ++k) std::fill_n(y[k], y.size(), base_[k]);
    for (size_t i = 0; i < pairs.size(); ++i) {
      for (const size_t group : {pairs[i].first, pairs[i].second}) {
        for (auto [k, end] = RangeOf(group); k < end; ++k) y[k][i] += steps_[k];
      }
    }
    return HeightsIn(chart_, std::move(y), budget_);
  }

  const Chart& chart_;
  Budget& budget_;
  Vector base_, steps_;
  size_t dim_ = base_.size(), leaves_ = std::bit_ceil(dim_);
};

// The variables are drawn in the reverse of the order of elimination. Each then depends on those
// that were its neighbours when it went, and which became each other's.
Structure ByLeastDegree(Neighbours neighbours, std::span<const uint32_t> ranking, size_t most) {
  constexpr size_t kMostSparse = 16;
  std::vector<uint32_t> left(ranking.rbegin(), ranking.rend()), places(left.size());
  const auto degree = [&](uint32_t k) { return neighbours[k].size(); };
  std::ranges::stable_sort(left, {}, degree);
  Structure structure{std::vector<uint32_t>(left.size())};
  while (!left.empty()) {
    const auto next = std::ranges::min_element(left, {}, degree);
    const uint32_t k = *next;
    left.erase(next);
    structure.order[places[k] = left.size()] = k;
    for (const uint32_t j : neighbours[k]) {
      if (degree(k) <= most) neighbours[j].insert(neighbours[k].begin(), neighbours[k].end());
      neighbours[j].erase(j);
      neighbours[j].erase(k);
    }
  }
  for (const uint32_t k : structure.order) {
    std::vector<uint32_t>& parents = structure.parents.emplace_back();
    for (const uint32_t j : neighbours[k]) parents.push_back(places[j]);
    std::ranges::sort(parents);
    if (parents.size() > most) parents.resize(kMostSparse);
  }
  return structure;
}

}  // namespace

absl::StatusOr<Structure> FindStructure(const Frame& gaussian, const Chart& chart,
                                        std::span<const uint32_t> ranking, size_t most_parents,
                                        Budget& budget) {
  FOAM_ASSIGN_OR_RETURN(std::optional<Neighbours> neighbours,
                        Prober(gaussian, chart, budget).Run());
  if (neighbours) return ByLeastDegree(*std::move(neighbours), ranking, most_parents);
  return Structure::Dense(ranking, ranking.size() <= most_parents + 1 ? most_parents : 3);
}

absl::StatusOr<Vector> HeightsIn(const Chart& chart, Points y, Budget& budget) {
  Points unit = chart.ToUnit(std::move(y));
  Vector log_slope(unit.size());
  for (size_t k = 0; k < unit.dim(); ++k) {
    for (size_t i = 0; i < unit.size(); ++i) {
      if (unit[k][i] >= 0x1p-53 && unit[k][i] <= 1 - 0x1p-53) continue;
      unit[k][i] = 0.5;
      log_slope[i] = INFINITY;
    }
  }
  log_slope = Plus(std::move(log_slope), 1, chart.FromUnit(unit).log_slope);
  FOAM_ASSIGN_OR_RETURN(const Sample seen, budget.Evaluate(Call::kLenient, std::move(unit)));
  return Plus(seen.log_f, -1, log_slope);
}

}  // namespace foam
