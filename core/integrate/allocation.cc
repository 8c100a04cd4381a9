#include "core/integrate/allocation.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "core/simd/arrays.h"

namespace foam {
namespace {

constexpr double kMostPoints = 0x1p31;

// `by_mass` is the part that goes by mass, against that by spread. Their sum is raised to `power`.
std::vector<uint32_t> Share(const Sampler& sampler, std::span<const Stratum> strata, uint64_t total,
                            double by_mass, double power, double least) {
  const std::vector<Channel>& channels = sampler.channels();
  std::vector<double> shares;
  shares.reserve(channels.size());
  for (const Channel& channel : channels) shares.push_back(channel.primary * channel.spread);
  const double spread =
      std::accumulate(shares.begin(), shares.end(), 0.0) / sampler.primary_integral();
  for (size_t c = 0; c < shares.size(); ++c) shares[c] += channels[c].primary * spread * by_mass;
  const double most = std::ranges::max(shares);
  for (double& share : shares)
    share = arrays::PortableExp(power * arrays::PortableLog(share / most));
  const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
  std::vector<uint32_t> counts(shares.size());
  const auto fits = [&](double points) {
    uint64_t used = 0;
    for (size_t c = 0; c < shares.size(); ++c) {
      const double ideal = std::clamp(shares[c] / sum * points, least, kMostPoints);
      counts[c] = std::max(strata[c].count, std::bit_floor(static_cast<uint32_t>(ideal)));
      used += strata[c].Calls(counts[c]);
    }
    return used <= total;
  };
  double low = 0;
  double high = 2 * static_cast<double>(total);
  for (int step = 0; step < 12; ++step) (fits((low + high) / 2) ? low : high) = (low + high) / 2;
  fits(low);
  return counts;
}

}  // namespace

// A fifth goes by mass, in case the build has missed what makes a channel vary. Sobol errors fall
// about as 1 / n, for which the best power is 2/3. It also gives light channels their rare points.
std::vector<uint32_t> Allocate(const Sampler& sampler, std::span<const Stratum> strata,
                               uint64_t total) {
  return Share(sampler, strata, total, 0.25, 2.0 / 3, 1);
}

std::vector<uint32_t> AllocateToObserve(const Sampler& sampler, std::span<const Stratum> strata,
                                        uint64_t total) {
  if (strata[0].count == 0) return Share(sampler, strata, total, 2, 1, Stratum::kEvenPerRare);
  uint64_t used = 0;
  uint32_t largest = 0;
  for (const Stratum& stratum : strata) {
    used += stratum.Calls(stratum.count);
    largest = std::max(largest, stratum.count);
  }
  const uint64_t factor = std::bit_floor(
      std::clamp<uint64_t>(total / used, 1, static_cast<uint64_t>(kMostPoints) / largest));
  std::vector<uint32_t> counts;
  for (const Stratum& stratum : strata)
    counts.push_back(static_cast<uint32_t>(stratum.count * factor));
  return counts;
}

}  // namespace foam
