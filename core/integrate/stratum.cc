#include "core/integrate/stratum.h"

namespace foam {

// A replicate's masses add up to `count` only on average. What they lack is filled in with the
// other replicates' mean weight. That adds no bias, and leaves equal weights with no error.
Stratum::Mean Stratum::Estimate() const {
  Mean mean{};
  for (const WeightSums& sums : replicates) mean.all.Merge(sums);
  const auto n = static_cast<double>(replicates.size());
  const auto estimate = [&](const WeightSums& own) {
    const double others = (mean.all.weighted - own.weighted) / (mean.all.mass - own.mass);
    return (own.weighted + (count - own.mass) * others) / count;
  };
  for (const WeightSums& sums : replicates) mean.value += estimate(sums) / n;
  for (const WeightSums& sums : replicates)
    mean.variance += std::pow(estimate(sums) - mean.value, 2) / (n * (n - 1));
  return mean;
}

}  // namespace foam
