#include "core/generate/series.h"

#include "core/base/status.h"
#include "core/generate/generate.h"

namespace foam {

absl::StatusOr<Batch> Series::Next(const Foam& foam, uint64_t count, Weighting weighting) {
  if (foam.definition().IsSequential() && rng == nullptr) {
    return Invalid("the foam draws from {}, but the series has no generator",
                   foam.definition().rng);
  }
  Batch all{.columns = std::vector<std::vector<double>>(foam.variables()), .end = cursor};
  while (all.size() < count) {
    const Block block{all.end, TrialsPerBlock(foam, weighting, count), count - all.size(),
                      weighting};
    FOAM_ASSIGN_OR_RETURN(
        const Batch batch,
        rng ? Generate(foam, *rng, block) : Generate(foam, SeriesOf(foam, {}, branch), block));
    for (size_t k = 0; k < foam.variables(); ++k) {
      all.columns[k].insert(all.columns[k].end(), batch.columns[k].begin(), batch.columns[k].end());
    }
    all.weights.insert(all.weights.end(), batch.weights.begin(), batch.weights.end());
    all.tally.Merge(batch.tally);
    all.end = batch.end;
    FOAM_RETURN_IF_ERROR(CheckYield(all.tally.weights.count, all.size()));
  }
  cursor = all.end;
  tally.Merge(all.tally);
  return all;
}

}  // namespace foam
