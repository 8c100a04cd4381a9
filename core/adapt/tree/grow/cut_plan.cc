#include "core/adapt/tree/grow/cut_plan.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/tree/fit/profiles.h"

namespace foam {
namespace {

// The cut with the highest score, among those that are allowed and leave room on both sides.
class Choice {
 public:
  Choice(const Box& box, const std::vector<bool>& allowed) : box_(box), allowed_(allowed) {}

  void Offer(size_t k, double at, double score) {
    constexpr double kSpare = 0.01;  // Of the narrower side, for knots and later cuts.
    if (!(score > score_) || !allowed_[k] || !HasRoom(at - kSpare * (at - box_.low[k]), at) ||
        !HasRoom(at, at + kSpare * (box_.high[k] - at))) {
      return;
    }
    cut_ = {static_cast<uint32_t>(k), at};
    score_ = score;
  }
  const std::optional<Cut>& cut() const { return cut_; }
  double score() const { return score_; }

 private:
  const Box& box_;
  const std::vector<bool>& allowed_;
  std::optional<Cut> cut_;
  double score_ = -1;
};

using Order = std::vector<std::pair<double, uint32_t>>;

Order Sorted(const double* x, size_t n) {
  Order order(n);
  for (uint32_t i = 0; i < n; ++i) order[i] = {x[i], i};
  std::ranges::sort(order, {}, &Order::value_type::first);
  return order;
}

// The gain is the share of the envelope that lowering each side to its largest weight would save.
void OfferSteps(size_t k, const Order& order, std::span<const double> weights, Choice& choice) {
  const size_t n = order.size();
  std::vector<double> above(n + 1);
  for (size_t i = n; i-- > 0;) above[i] = std::max(above[i + 1], weights[order[i].second]);
  double below = 0;
  for (size_t i = 1; i < n; ++i) {
    below = std::max(below, weights[order[i - 1].second]);
    const double share = static_cast<double>(i) / static_cast<double>(n);
    const double gain = above[0] - share * below - (1 - share) * above[i];
    if (gain <= choice.score()) continue;
    // The edge goes on beyond the last point seen, so the low side gives up a margin.
    const size_t margin = 1 + n / 32;
    const size_t at = below < above[i] ? i - std::min(i, margin + 1) : std::min(i + margin, n - 1);
    choice.Offer(k, order[at].first, gain);
  }
}

// For each axis, the variance of the weights that is explained by low-order terms in its rank,
// alone and times another axis's.
std::vector<double> Dependence(const std::vector<Order>& orders, std::span<const double> weights) {
  const size_t dim = orders.size();
  const size_t n = weights.size();
  const auto count = static_cast<double>(n);
  const double mean = std::reduce(weights.begin(), weights.end()) / count;
  std::vector<std::vector<double>> linear(dim, std::vector<double>(n)), quadratic = linear;
  for (size_t k = 0; k < dim; ++k) {
    for (size_t rank = 0; rank < n; ++rank) {
      const double u = (2 * static_cast<double>(rank) + 1) / count - 1;
      linear[k][orders[k][rank].second] = std::sqrt(3.0) * u;
      quadratic[k][orders[k][rank].second] = std::sqrt(1.25) * (3 * u * u - 1);
    }
  }
  std::vector<double> scores(dim), term(n);
  for (size_t k = 0; k < dim; ++k) {
    // Halving the axis takes more off a quadratic term than off a linear one.
    for (const auto& [basis, worth] : {std::pair(&linear[k], 1.0), std::pair(&quadratic[k], 1.5)}) {
      for (size_t i = 0; i < n; ++i) term[i] = (weights[i] - mean) * (*basis)[i] / count;
      double explained = std::pow(std::reduce(term.begin(), term.end()), 2);
      for (size_t j = 0; j < dim; ++j) {
        if (j != k)
          explained +=
              std::pow(std::transform_reduce(term.begin(), term.end(), linear[j].begin(), 0.0), 2);
      }
      scores[k] += worth * explained;
    }
  }
  return scores;
}

}  // namespace

std::optional<Cut> CutByWeights(const Box& box, const Points& x, std::span<const double> weights,
                                const std::vector<bool>& allowed) {
  constexpr double kWorthwhile = 0.35;  // Of the waste.
  const size_t n = weights.size();
  if (n < 2) return std::nullopt;
  std::vector<Order> orders;
  Choice step(box, allowed);
  for (size_t k = 0; k < box.dim(); ++k)
    OfferSteps(k, orders.emplace_back(Sorted(x[k], n)), weights, step);
  const double waste = std::ranges::max(weights) -
                       std::reduce(weights.begin(), weights.end()) / static_cast<double>(n);
  const bool has_zeros = std::ranges::min(weights) == 0;
  if (step.score() > (has_zeros ? kWorthwhile : 2 * kWorthwhile) * waste && waste > 0.05)
    return step.cut();

  Choice middle(box, allowed);
  const std::vector<double> scores = Dependence(orders, weights);
  for (size_t k = 0; k < box.dim(); ++k) {
    // Of axes that matter alike, the wider one is cut. A poor fit says less about which matter.
    const double extent = orders[k].back().first - orders[k].front().first;
    middle.Offer(k, std::midpoint(orders[k][(n - 1) / 2].first, orders[k][n / 2].first),
                 (scores[k] + 1e-20) * std::pow(extent, waste > 0.3 ? 0.75 : 0.25));
  }
  return middle.cut();
}

std::optional<Cut> CutTowards(const Box& box, const Points& x, std::span<const double> point,
                              const std::vector<bool>& allowed) {
  Choice choice(box, allowed);
  for (size_t k = 0; k < box.dim() && x.size() > 0; ++k) {
    const Order order = Sorted(x[k], x.size());
    const double median = order[order.size() / 2].first;
    const double bulk = order[order.size() * 5 / 6].first - order[order.size() / 6].first + 1e-300;
    choice.Offer(k, std::midpoint(point[k], median),
                 std::abs(point[k] - median) / bulk * std::pow(box.Width(k), 0.25));
  }
  return choice.cut();
}

std::optional<Cut> CutAtWall(const Box& box, const Points& x, const Points& support,
                             const std::vector<bool>& allowed) {
  constexpr size_t kOutermost = 8;
  // Of the axis. Probes lie in a face, and so look like a wall there even if they are on a tip.
  constexpr double kLeastKept = 0.25;
  constexpr double kWorthwhile = 0.1;  // Of the draws.
  const size_t n = support.size();
  if (n < 2 * kOutermost) return std::nullopt;
  Choice choice(box, allowed);
  for (size_t k = 0; k < box.dim(); ++k) {
    const Order order = Sorted(support[k], n);
    const double low = std::min(2 * order[0].first - order[kOutermost].first,
                                box.high[k] - kLeastKept * box.Width(k));
    const double high = std::max(2 * order[n - 1].first - order[n - 1 - kOutermost].first,
                                 box.low[k] + kLeastKept * box.Width(k));
    double below = 0, above = 0;
    for (size_t i = 0; i < x.size(); ++i) {
      below += x[k][i] < low ? 1 : 0;
      above += x[k][i] > high ? 1 : 0;
    }
    choice.Offer(k, low, below);
    choice.Offer(k, high, above);
  }
  return choice.score() > kWorthwhile * static_cast<double>(x.size()) ? choice.cut() : std::nullopt;
}

std::optional<Cut> CutAroundSupport(const Box& box, const Points& support,
                                    const std::vector<bool>& allowed) {
  Choice choice(box, allowed);
  const auto n = static_cast<double>(support.size());
  for (size_t k = 0; k < box.dim(); ++k) {
    const double middle = std::midpoint(box.low[k], box.high[k]);
    const auto below = static_cast<double>(std::count_if(support[k], support[k] + support.size(),
                                                         [=](double x) { return x < middle; }));
    const double imbalance = std::abs(2 * below - n) / (n + 2);
    choice.Offer(k, middle, (0.3 + imbalance * imbalance) * box.Width(k));
  }
  return choice.cut();
}

std::optional<Cut> CutAroundNeedle(const Box& box, std::span<const Peak> peaks,
                                   const std::vector<bool>& allowed) {
  constexpr double kWidths =
      64;  // A peak's widths are along the axes, and a slanted one reaches further.
  constexpr double kFar = 8;
  Choice choice(box, allowed);
  for (const Peak& peak : peaks) {
    for (size_t k = 0; k < box.dim(); ++k) {
      // Against a face of the domain it is a singularity or a steep edge, which a shape follows
      // well.
      if (std::min(peak.x[k], 1 - peak.x[k]) < 2 * peak.widths[k]) continue;
      const double reach = kWidths * peak.widths[k];
      if (peak.x[k] - box.low[k] > kFar * reach)
        choice.Offer(k, peak.x[k] - reach, (peak.x[k] - box.low[k]) / reach);
      if (box.high[k] - peak.x[k] > kFar * reach)
        choice.Offer(k, peak.x[k] + reach, (box.high[k] - peak.x[k]) / reach);
    }
  }
  return choice.cut();
}

std::optional<Cut> CutBetweenParts(const Model& model, const std::vector<bool>& allowed) {
  std::vector<Model::Part> parts = model.parts;
  std::ranges::stable_sort(parts, std::greater(), &Model::Part::log_share);
  Choice choice(model.box, allowed);
  for (size_t k = 0; k < model.box.dim(); ++k) {
    const Profile& a = parts[0].shape[k];
    const Profile& b = parts[1].shape[k];
    if (!a.shear.empty() || !b.shear.empty()) continue;
    const auto width = [](const Profile& p) { return Quantile(p, 0.84) - Quantile(p, 0.16); };
    const double from = Quantile(a, 0.5);
    const double to = Quantile(b, 0.5);
    const double separation = std::abs(to - from) / (width(a) + width(b));
    if (separation > 0.5) choice.Offer(k, std::midpoint(from, to), separation);
  }
  return choice.cut();
}

}  // namespace foam
