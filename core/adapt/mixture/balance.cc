#include "core/adapt/mixture/balance.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"
#include "core/simd/product.h"

namespace foam {
namespace {

constexpr int kSteps = 40;
constexpr double kMostDoubt = 0.8;  // The part of the first guess that may stay.
constexpr double kLeastLastShare = 0.002;
constexpr double kLeastWideShare = 0.004;  // Of each chain.
constexpr double kMostNeed = 2;            // In ceilings, so that no single point decides.
constexpr double kPointsPerPart = 40;      // With fewer, the first guess is trusted more.
constexpr double kAboveCeiling = 0.002;    // Of the trials. Beyond that, higher counts no more.

// How much each point asks for more probability: the sixth power of its weight, up to the ceiling.
std::vector<double> Needs(std::span<const double> masses, std::span<const double> envelope,
                          double& efficiency) {
  std::vector<double> needs(masses.size());
  for (size_t i = 0; i < needs.size(); ++i) needs[i] = masses[i] / (envelope[i] + 1e-300);
  double ceiling = 0, above = 0;
  for (const uint32_t i : HighestFirst(needs, needs.size() / 8 + 1)) {
    ceiling = needs[i] + 1e-300;
    if ((above += envelope[i]) > kAboveCeiling) break;
  }
  efficiency = std::min(1 / ceiling, 1.0);
  for (double& need : needs) {
    const double square = std::pow(std::min(need / ceiling, kMostNeed), 2);
    need = square * square * square;
  }
  return needs;
}

}  // namespace

// Each step moves probability to the parts that go where the weights are highest.
std::vector<double> Balanced(Points log_densities, const Sample& points,
                             std::vector<double> shares) {
  const size_t n = points.size();
  if (n == 0) return shares;
  Points& chances = log_densities;  // Of each part, for the volume that each point stands for.
  std::vector<double> totals(shares.size());
  for (size_t m = 0; m < shares.size(); ++m) {
    for (size_t i = 0; i < n; ++i)
      chances[m][i] = std::min(0.0, std::max(-200.0, chances[m][i] + points.log_volume[i]));
    arrays::Exp(chances[m], n, 0, chances[m]);
    totals[m] = std::reduce(chances[m], chances[m] + n);
  }
  const std::vector<double> masses = Shares(points.LogMasses());
  const std::vector<double> guess = shares;
  // The steps are slow to take from the cautious parts what they do not need.
  for (size_t m = 0; m < shares.size(); ++m)
    shares[m] /= m % 2 == 1 || m + 1 == shares.size() ? 10 : 1;
  double efficiency = 0;
  const double one = 1 / static_cast<double>(n);  // An ordinary trial steadies a part that has few.
  std::vector<double> envelope(Padded(n));
  for (int step = 0; step < kSteps; ++step) {
    arrays::Compute(arrays::Product<double>{.rows = 1,
                                            .inner = shares.size(),
                                            .n = Padded(n),
                                            .factors = shares.data(),
                                            .inner_step = 1,
                                            .from = chances[0],
                                            .from_stride = chances.stride(),
                                            .to = envelope.data()});
    const std::vector<double> needs = Needs(masses, envelope, efficiency);
    const double usual =
        std::transform_reduce(needs.begin(), needs.end(), envelope.begin(), 1e-300);
    for (size_t m = 0; m < shares.size(); ++m) {
      const double need =
          std::transform_reduce(needs.begin(), needs.end(), chances[m], one * usual);
      shares[m] *= std::pow(std::max(need / (totals[m] + one) / usual, 0.02), 1.0 / 6);
    }
    const double total = std::reduce(shares.begin(), shares.end());
    for (double& share : shares) share /= total;
    for (size_t m = 1; m < shares.size(); m += 2)
      shares[m] = std::max(shares[m], kLeastWideShare * shares[m - 1]);
    if (shares.size() % 2 == 1) shares.back() = std::max(shares.back(), kLeastLastShare);
  }
  // Where weights are uneven, or each part has few points, there are rare weights that these points
  // have not met.
  const double sparseness =
      kPointsPerPart * static_cast<double>(shares.size()) / static_cast<double>(n);
  const double doubt =
      kMostDoubt * std::max(std::pow(1 - efficiency, 2),
                            std::min(sparseness, 1.0) * std::min(3 * (1 - efficiency), 1.0));
  for (size_t m = 0; m < shares.size(); ++m) shares[m] = std::lerp(shares[m], guess[m], doubt);
  return shares;
}

}  // namespace foam
