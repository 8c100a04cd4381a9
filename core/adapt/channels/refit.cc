#include "core/adapt/channels/refit.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace foam {
namespace {

using particles::Marginal;

constexpr double kSignificant = 7;  // A gain in log likelihood.
constexpr double kFewest = 6;       // Effective points in a block.

// A factor on the density, at a value of its distribution function.
struct Node {
  double share, log_factor;
};

// The density may only be fading beyond the last point, so it falls as the square of the distance.
void AddShoulder(Node edge, double inside, double end, double log_floor, std::vector<Node>& nodes) {
  const double room = end - edge.share;
  double part = std::clamp((edge.share - inside) / room, 1e-12, 0.5);
  for (double log_factor = edge.log_factor; part < 1 && log_factor > log_floor; part *= 2) {
    log_factor = std::max(log_factor - std::log(4), log_floor);
    nodes.push_back({edge.share + part * room, log_factor});
  }
}

// The points in order, with how much weight lies below each, and how much should.
class Comparison {
 public:
  Comparison(const Marginal& marginal, std::span<const Row> rows, const double* x,
             const double* low, const double* high) {
    std::vector<std::pair<double, double>> points, changes;  // Of the weight for each share.
    for (const auto [i, weight] : rows) {
      points.emplace_back(marginal.Cdf(x[i]), weight);
      const double from = marginal.Cdf(low[i]), to = std::max(marginal.Cdf(high[i]), from + 1e-7);
      changes.emplace_back(from, weight / (to - from));
      changes.emplace_back(to, -weight / (to - from));
    }
    std::ranges::sort(points);
    std::ranges::sort(changes);
    double at = 0, below = 0, slope = 0;
    auto change = changes.begin();
    for (const auto& [share, weight] : points) {
      for (; change != changes.end() && change->first <= share; slope += change++->second)
        below += slope * (change->first - std::exchange(at, change->first));
      shares_.push_back(share);
      expected_.push_back(below + slope * (share - at));
      sums_.push_back(sums_.back() + weight);
      squares_.push_back(squares_.back() + weight * weight);
    }
  }

  // Empty if nothing is to change.
  std::vector<Node> Factors() {
    const size_t n = shares_.size();
    const double unit = squares_[n] / sums_[n],
                 gaps[] = {expected_[0], sums_[n] - expected_[n - 1]};
    const bool walls[] = {gaps[0] > kSignificant * unit, gaps[1] > kSignificant * unit};
    edges_ = {walls[0] ? expected_[0] : 0};
    for (size_t i = 1; i < n; ++i) edges_.push_back(std::midpoint(expected_[i - 1], expected_[i]));
    edges_.push_back(walls[1] ? expected_[n - 1] : sums_[n]);
    Segment(0, n);
    if (ends_.size() == 1 && !walls[0] && !walls[1]) return {};

    // Between two blocks, the factor changes on a ramp.
    std::vector<Node> nodes;
    for (size_t b = 0, from = 0; b < ends_.size(); from = ends_[b++]) {
      const size_t to = ends_[b];
      const double log_factor = std::log((sums_[to] - sums_[from]) / Expected(from, to));
      const double start = Border(from), end = Border(to), width = end - start;
      const double before = b > 0 ? start - Border(b > 1 ? ends_[b - 2] : 0) : 0;
      const double after = to < n ? Border(ends_[b + 1]) - end : 0;
      nodes.push_back({start + std::min(width, before) / 2, log_factor});
      nodes.push_back({end - std::min(width, after) / 2, log_factor});
    }
    constexpr size_t kEdge = 5;  // Points.
    const Node first = nodes.front(), last = nodes.back();
    if (walls[0]) AddShoulder(first, shares_[kEdge], 0, std::log(unit / gaps[0]), nodes);
    if (walls[1]) AddShoulder(last, shares_[n - 1 - kEdge], 1, std::log(unit / gaps[1]), nodes);
    std::ranges::stable_sort(nodes, {}, &Node::share);
    return nodes;
  }

 private:
  double Border(size_t i) const {
    return std::midpoint(shares_[std::max<size_t>(i, 1) - 1],
                         shares_[std::min(i, shares_.size() - 1)]);
  }
  double Expected(size_t from, size_t to) const {
    return std::max(edges_[to] - edges_[from], 1e-12 * sums_.back());
  }
  double Score(size_t from, size_t to) const {
    const double sum = sums_[to] - sums_[from];
    return sum * sum < kFewest * (squares_[to] - squares_[from])
               ? -INFINITY
               : sum * std::log(sum / Expected(from, to));
  }

  void Segment(size_t from, size_t to) {
    const double unit = (squares_[to] - squares_[from]) / (sums_[to] - sums_[from]);
    double best = Score(from, to) + kSignificant * unit;
    size_t cut = 0;
    for (size_t i = from + 1; i < to; i += 1 + std::min(i - from, to - i) / 32) {
      if (const double score = Score(from, i) + Score(i, to); score > best)
        std::tie(best, cut) = std::pair(score, i);
    }
    if (cut == 0) return ends_.push_back(to);
    Segment(from, cut);
    Segment(cut, to);
  }

  std::vector<double> shares_, expected_, edges_;
  std::vector<double> sums_ = {0}, squares_ = {0};
  std::vector<size_t> ends_;  // Of the blocks.
};

double LogFactorAt(std::span<const Node> nodes, double share) {
  const auto next = std::ranges::upper_bound(nodes, share, {}, &Node::share);
  if (next == nodes.begin()) return next->log_factor;
  if (next == nodes.end()) return nodes.back().log_factor;
  return std::lerp(next[-1].log_factor, next->log_factor,
                   (share - next[-1].share) / (next->share - next[-1].share));
}

// Keeps the knots without which a height would be off by over 2% (Douglas and Peucker, 1973).
void Simplify(std::span<const double> x, std::span<const double> y, std::vector<double>& knots,
              std::vector<double>& heights) {
  double worst = 0.02;
  size_t at = 0;
  for (size_t j = 1; j + 1 < x.size(); ++j) {
    const double line = std::lerp(y.front(), y.back(), (x[j] - x.front()) / (x.back() - x.front()));
    if (const double off = std::max(line / y[j], y[j] / line) - 1; off > worst)
      std::tie(worst, at) = std::pair(off, j);
  }
  if (at == 0) {
    knots.push_back(x.back());
    return heights.push_back(y.back());
  }
  Simplify(x.first(at + 1), y.first(at + 1), knots, heights);
  Simplify(x.subspan(at), y.subspan(at), knots, heights);
}

}  // namespace

std::vector<Row> RowsToFit(std::span<const double> weights, double offset, size_t most) {
  const double least =
      std::accumulate(weights.begin(), weights.end(), 0.0) / static_cast<double>(most);
  std::vector<Row> rows;
  for (uint32_t i = 0; i < weights.size() && least > 0; ++i) {
    if ((offset += std::min(weights[i] / least, 1.0)) < 1) continue;
    offset -= 1;
    rows.push_back({i, std::max(weights[i] / least, 1.0)});
  }
  return rows;
}

Marginal Refit(const Marginal& marginal, std::span<const Row> rows, const double* x,
               const double* low, const double* high) {
  if (static_cast<double>(rows.size()) < 3 * kFewest) return marginal;
  const std::vector<Node> nodes = Comparison(marginal, rows, x, low, high).Factors();
  if (nodes.empty()) return marginal;
  std::vector<double> places = marginal.knots(), values;
  for (size_t j = 0; j < nodes.size(); ++j) {
    const double next = nodes[std::min(j + 1, nodes.size() - 1)].share;
    for (const double along : {0.0, 0.25, 0.5, 0.75})
      places.push_back(marginal.Quantile(std::lerp(nodes[j].share, next, along)));
  }
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  for (const double place : places) {
    values.push_back(std::max(
        marginal.Height(place) * std::exp(kStepOfEm * LogFactorAt(nodes, marginal.Cdf(place))),
        1e-100));
  }
  std::vector<double> knots = {places[0]}, heights = {values[0]};
  Simplify(places, values, knots, heights);
  const Marginal next(std::move(knots), std::move(heights));
  return next.IsSound() ? next : marginal;
}

}  // namespace foam
