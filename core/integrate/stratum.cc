#include "core/integrate/stratum.h"

namespace foam {

// A replicate's masses add up to `count` only on average. What they lack is filled in with the
// other replicates' mean weight. That adds no bias, and leaves equal weights with no error.
double Stratum::Estimate(const WeightSums& own, const WeightSums& all) const {
  const double others = (all.weighted - own.weighted) / (all.mass - own.mass);
  return (own.weighted + (count - own.mass) * others) / count;
}

Stratum::Mean Stratum::Estimate() const {
  Mean mean{};
  for (const WeightSums& sums : replicates) mean.all.Merge(sums);
  const auto n = static_cast<double>(replicates.size());
  for (const WeightSums& sums : replicates) mean.value += Estimate(sums, mean.all) / n;
  for (const WeightSums& sums : replicates)
    mean.variance += std::pow(Estimate(sums, mean.all) - mean.value, 2) / (n * (n - 1));
  return mean;
}

}  // namespace foam
