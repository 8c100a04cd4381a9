#include "core/adapt/search/draws.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/search/atlas.h"
#include "core/base/vectors.h"
#include "core/simd/product.h"

namespace foam {
namespace {

constexpr size_t kFewest = 10;  // Draws in a group.
constexpr size_t kMostGroups = 16;

struct Cleft {
  size_t axis = 0;
  double at = 0;
  double clarity = 0;  // The distance between the two sides' means, over the sum of their widths.
};

// Otsu's threshold (1979).
Cleft CleftOn(const Points& t, size_t axis) {
  std::vector<double> x(t[axis], t[axis] + t.size());
  std::ranges::sort(x);
  std::vector<double> sums = {0}, squares = {0};
  for (const double value : x) {
    sums.push_back(sums.back() + (value - x[x.size() / 2]));
    squares.push_back(squares.back() + std::pow(value - x[x.size() / 2], 2));
  }
  const auto moments = [&](size_t from, size_t to) {
    const auto count = static_cast<double>(to - from);
    const double mean = (sums[to] - sums[from]) / count;
    return std::pair(mean,
                     std::sqrt(std::max((squares[to] - squares[from]) / count - mean * mean, 0.0)));
  };
  Cleft best{axis};
  double most = 0;
  for (size_t i = kFewest; i + kFewest <= x.size(); ++i) {
    const auto [low, low_width] = moments(0, i);
    const auto [high, high_width] = moments(i, x.size());
    const double between = static_cast<double>(i * (x.size() - i)) * (high - low) * (high - low);
    if (between <= most || x[i] == x[i - 1]) continue;
    most = between;
    best = {axis, x[i], (high - low) / (low_width + high_width)};
  }
  return best;
}

// Parts the draws for as long as an axis shows a clear gap.
std::vector<Points> Groups(Points all) {
  constexpr double kClear = 2.5;  // A flat distribution has 1.73, and a normal one 1.32.
  std::vector<Points> groups = {std::move(all)};
  for (size_t next = 0; next < groups.size() && groups.size() < kMostGroups;) {
    const Points& t = groups[next];
    Cleft best;
    for (size_t k = 0; k < t.dim(); ++k)
      best = std::ranges::max(best, CleftOn(t, k), {}, &Cleft::clarity);
    if (best.clarity < kClear) {
      ++next;
      continue;
    }
    std::vector<uint32_t> below, above;
    for (uint32_t i = 0; i < t.size(); ++i)
      (t[best.axis][i] < best.at ? below : above).push_back(i);
    Points upper = t.Pick(above);
    groups[next] = t.Pick(below);
    groups.push_back(std::move(upper));
  }
  return groups;
}

// With few draws for its dimension, the correlations are shrunk.
std::optional<Laplace> GaussianOf(Points t) {
  if (t.size() < kFewest) return std::nullopt;
  const std::vector<double> shares(t.size(), 1 / static_cast<double>(t.size()));
  std::vector<double> centre;
  for (size_t k = 0; k < t.dim(); ++k) {
    centre.push_back(Dot(shares, {t[k], t.size()}));
    for (double& value : std::span(t[k], t.size())) value -= centre[k];
  }
  Matrix covariance = arrays::Products(t, shares);
  const double room = t.size() > 3 * t.dim() ? 1e-12 : static_cast<double>(t.dim()) * shares[0];
  for (size_t k = 0; k < t.dim(); ++k) covariance(k, k) *= 1 + room;
  std::optional<Matrix> basis = Cholesky(covariance);
  return basis ? std::optional(Laplace{std::move(centre), *std::move(basis)}) : std::nullopt;
}

Points Some(const Points& t, size_t most) {
  std::vector<uint32_t> rows(std::min(most, t.size()));
  for (size_t i = 0; i < rows.size(); ++i) rows[i] = i * t.size() / rows.size();
  return t.Pick(rows);
}

}  // namespace

absl::StatusOr<std::vector<Seed>> SeedsFromDraws(const Density& density, const Points& draws,
                                                 const BuildTask& task) {
  constexpr uint64_t kLooks = 32, kPlaces = 4;
  const Atlas atlas = Atlas::Of(density);
  Points all = draws;
  for (size_t k = 0; k < all.dim(); ++k) {
    for (double& x : std::span(all[k], atlas.variables[k].log ? all.size() : 0)) x = std::log(x);
  }
  Budget budget(density, task);
  budget.Begin("init");
  std::vector<Seed> seeds;
  for (const Points& group : Groups(std::move(all))) {
    FOAM_ASSIGN_OR_RETURN(Sample seen,
                          atlas.Look(Some(group, std::min(kLooks, budget.left() / 64)), budget));
    seen = seen.NonZero();
    const std::optional<Laplace> gaussian = GaussianOf(group);
    const std::optional<Inverse> inverse = gaussian ? Invert(gaussian->basis) : std::nullopt;
    if (!gaussian || !inverse || seen.size() == 0) {
      for (const uint32_t i : HighestFirst(seen.log_f, kPlaces))
        seeds.push_back({.centre = seen.x.Get(i), .log_mass = kLogZero});
      continue;
    }
    // The median of what each draw says of the Gaussian's height.
    for (size_t i = 0; i < seen.size(); ++i) {
      const std::vector<double> z = inverse->matrix * Plus(seen.x.Get(i), -1, gaussian->centre);
      seen.log_f[i] += Dot(z, z) / 2;
    }
    const double height = seen.log_f[HighestFirst(seen.log_f, seen.size() / 2 + 1).back()];
    seeds.push_back({gaussian->centre, gaussian->basis, height,
                     atlas.LogMass(height, inverse->log_determinant) + atlas.log_unit, true});
  }
  std::ranges::stable_sort(seeds, std::greater(), &Seed::log_mass);
  return seeds;
}

}  // namespace foam
