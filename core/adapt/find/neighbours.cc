#include "core/adapt/find/neighbours.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

constexpr size_t kMostHomes = 8;
constexpr double kLogLightest = -7;
constexpr double kNearest = 3, kFarthest = 300;  // In a peak's largest widths.
constexpr double kStep = 0.01;                   // Of the way back.

// A peak in the coordinates of its summit.
struct Home {
  std::vector<double> centre, widths;
  Matrix inverse;

  static std::optional<Home> Of(const Peak& peak) {
    const std::optional<Inverse> inverse = peak.summit ? Invert(peak.summit->basis) : std::nullopt;
    if (!inverse) return std::nullopt;
    Home home{peak.summit->centre, {}, inverse->matrix};
    for (size_t k = 0; k < peak.x.size(); ++k)
      home.widths.push_back(peak.summit->basis.RowLength(k));
    return home;
  }

  double DistanceTo(std::vector<double> point) const {
    for (size_t k = 0; k < point.size(); ++k) point[k] -= centre[k];
    return Matrix{1, point.size(), inverse * point}.RowLength(0);
  }
};

// From point i, with steps as long as the one to the next point.
Peak StartAt(const Sample& user, size_t i, const Atlas& atlas) {
  Peak start{.log_f = user.log_f[i] - atlas.log_unit};
  for (size_t k = 0; k < user.x.dim(); ++k) {
    const double u = std::clamp(atlas.to_unit(k, user.x[k][i]), 1e-30, 1 - 0x1p-53);
    start.x.push_back(u);
    start.widths.push_back(std::abs(atlas.to_unit(k, user.x[k][i + 1]) - u) + 1e-15 * u);
    start.log_f += atlas.to_user(k, u).second;
  }
  return start;
}

}  // namespace

absl::StatusOr<std::vector<Peak>> StartsNearby(std::span<const Peak> peaks, const Atlas& atlas,
                                               size_t most, uint64_t calls, Budget& budget) {
  std::vector<Home> homes;
  for (const Peak& peak : peaks.first(std::min(peaks.size(), kMostHomes))) {
    if (std::optional<Home> home = Home::Of(peak);
        home && peak.LogMass() > peaks[0].LogMass() + kLogLightest)
      homes.push_back(*std::move(home));
  }
  if (homes.empty() || most == 0) return std::vector<Peak>();

  // Each scout is followed by a point a little nearer to a peak.
  const size_t dim = budget.dim();
  const auto to_user = [&](size_t k, double t) { return atlas.variables[k].log ? std::exp(t) : t; };
  const Points uniforms = budget.NewDice().Uniforms(std::min(calls, budget.left()) / 2);
  Points pairs(dim, 2 * uniforms.size());
  std::vector<double> scout(dim);
  size_t count = 0;
  for (size_t i = 0; i < uniforms.size(); ++i) {
    const Home& home = homes[i % homes.size()];
    const double reach = kNearest * std::pow(kFarthest / kNearest, uniforms[dim][i]);
    bool inside = true;
    for (size_t k = 0; k < dim; ++k) {
      scout[k] = home.centre[k] + reach * home.widths[k] * (2 * uniforms[k][i] - 1);
      const double x = to_user(k, scout[k]);
      inside &= x > atlas.variables[k].low && x < atlas.variables[k].high;
    }
    if (!inside) continue;
    const Home& nearest = *std::ranges::min_element(
        homes, {}, [&](const Home& other) { return other.DistanceTo(scout); });
    for (size_t k = 0; k < dim; ++k) {
      pairs[k][count] = to_user(k, scout[k]);
      pairs[k][count + 1] = to_user(k, std::lerp(scout[k], nearest.centre[k], kStep));
    }
    count += 2;
  }
  pairs.Resize(count);
  FOAM_ASSIGN_OR_RETURN(const Sample seen, budget.Evaluate(Call::kUser, std::move(pairs)));

  std::vector<uint32_t> strays;
  for (uint32_t i = 0; i < count; i += 2) {
    if (seen.log_f[i + 1] < seen.log_f[i]) strays.push_back(i);
  }
  std::ranges::stable_sort(strays, std::greater(), [&](uint32_t i) { return seen.log_f[i]; });
  std::vector<Peak> starts(std::min(most, strays.size()));
  for (size_t n = 0; n < starts.size(); ++n) {
    // They are spread over the ranks, since the highest all lie on one hill.
    const size_t skipped = (strays.size() - starts.size()) * n * n / starts.size() / starts.size();
    starts[n] = StartAt(seen, strays[n + skipped], atlas);
  }
  return starts;
}

}  // namespace foam
