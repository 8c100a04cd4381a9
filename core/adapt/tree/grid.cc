#include "core/adapt/tree/grid.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/check/trials.h"
#include "core/adapt/tree/grow/assemble.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr size_t kBins = 64;
constexpr size_t kRounds = 10;

// How much probability each bin of one axis should get. `squares` are those of the weights, and
// `inertia` is what the bins keep of their own, against what those say.
Vector Claims(const Vector& edges, const double* x, const Vector& squares, double inertia) {
  constexpr double kByWidth = 0.08;
  Vector sums(kBins), counts(kBins), claims(kBins);
  for (size_t i = 0; i < squares.size(); ++i) {
    const size_t bin = std::upper_bound(&edges[1], &edges[kBins], x[i]) - &edges[1];
    sums[bin] += squares[i];
    ++counts[bin];
  }
  for (size_t b = 0; b < kBins; ++b) sums[b] *= counts[b];
  for (size_t b = 0; b < kBins; ++b)
    claims[b] = std::sqrt(sums[b > 0 ? b - 1 : b] + 6 * sums[b] + sums[std::min(b + 1, kBins - 1)]);
  const double total = std::accumulate(claims.begin(), claims.end(), 1e-300);
  for (size_t b = 0; b < kBins; ++b)
    claims[b] = claims[b] / total + inertia / kBins + kByWidth * (edges[b + 1] - edges[b]);
  return claims;
}

// Those of bins with equal claims.
Vector Rebinned(const Vector& edges, const Vector& claims) {
  const double each = std::accumulate(claims.begin(), claims.end(), 0.0) / kBins;
  Vector next = {0};
  double passed = 0;
  for (size_t b = 0; b < kBins; passed += claims[b++]) {
    for (double due = 0; next.size() < kBins &&
                         (due = each * static_cast<double>(next.size()) - passed) < claims[b];)
      next.push_back(std::lerp(edges[b], edges[b + 1], due / claims[b]));
  }
  next.resize(kBins + 1, 1);
  return next;
}

// A quarter of the probability is spread evenly.
Vector EdgesAmong(Vector places) {
  const size_t even = places.size() / 3;
  for (size_t i = 0; i < even; ++i)
    places.push_back(static_cast<double>(i) / static_cast<double>(even));
  std::ranges::sort(places);
  Vector edges(kBins + 1, 1);
  for (size_t b = 0; b < kBins; ++b) edges[b] = places[b * places.size() / kBins];
  return edges;
}

// It joins the bins' middles, which suits Sobol points better than steps do.
Profile ProfileOf(const Vector& edges) {
  Profile profile{{0}, {-std::log(edges[1])}};
  for (size_t b = 0; b < kBins; ++b) {
    profile.knots.push_back(std::midpoint(edges[b], edges[b + 1]));
    profile.heights.push_back(-std::log(edges[b + 1] - edges[b]));
  }
  profile.knots.push_back(1);
  profile.heights.push_back(profile.heights.back());
  return profile;
}

Figures FiguresOf(const Trials& trials, const Cells& cells) {
  const Vector shares = Shares(trials.points.LogMasses());
  Figures figures;
  figures.log_integral = trials.points.LogMass();
  figures.log_ceiling =
      LogPrimary(cells) + LogCeiling(trials.points, trials.log_envelope, kRoughExcess);
  figures.mean_sign =
      std::inner_product(shares.begin(), shares.end(), trials.points.sign.begin(), 0.0);
  figures.spread = std::sqrt(std::max(1 / trials.EffectiveShare() - 1, 0.0)) *
                   std::exp(figures.log_integral - figures.log_ceiling);
  figures.fresh_points = shares.size();
  return figures;
}

}  // namespace

absl::StatusOr<Cells> FitGrid(const Cells& start, uint64_t calls, Budget& budget) {
  const size_t dim = budget.dim();
  FOAM_ASSIGN_OR_RETURN(const Trials placed, PlaceTrials(start, 48 * kBins, budget));
  const Points& x = placed.points.x;
  std::vector<Vector> edges;
  for (size_t k = 0; k < dim; ++k) edges.push_back(EdgesAmong({x[k], x[k] + x.size()}));
  Leaf leaf{Model::Flat(Box::Unit(dim))};
  for (size_t round = 1; round <= kRounds + 1; ++round) {
    Shape shape(dim);
    std::ranges::transform(edges, shape.begin(), ProfileOf);
    if (!IsSound(shape, leaf.model.box)) break;
    leaf.model.parts[0].shape = std::move(shape);
    if (round > kRounds) break;
    const Cells cells = Assemble(CellTree(dim), {leaf});
    FOAM_ASSIGN_OR_RETURN(const Trials trials,
                          DrawTrials(cells, 2 * calls * round / kRounds / (kRounds + 1), budget));
    if (trials.points.LogMass() == kLogZero) continue;
    leaf.figures = FiguresOf(trials, cells);
    budget.Measured(trials.EffectiveShare(), leaf.figures.log_integral);
    Vector squares = Shares(trials.LogWeights());
    for (double& square : squares) square *= square;
    // The later rounds are averaged, since their noise would leave heavy tails.
    const double inertia = std::max((static_cast<double>(round) - 4) / 2, 0.05);
    for (size_t k = 0; k < dim; ++k)
      edges[k] = Rebinned(edges[k], Claims(edges[k], trials.points.x[k], squares, inertia));
  }
  return Assemble(CellTree(dim), {leaf});
}

}  // namespace foam
