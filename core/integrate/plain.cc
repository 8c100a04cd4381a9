#include <cmath>

#include "core/base/status.h"
#include "core/generate/generate.h"
#include "core/integrate/estimator.h"

namespace foam {
namespace {

class PlainEstimator final : public Estimator {
 public:
  PlainEstimator(const Foam& foam, const Philox& random) : foam_(foam), random_(random) {}

  absl::Status Extend(uint64_t calls, bool /*last*/, const Control& control) override {
    constexpr uint64_t kAtOnce = 256 * kBlock;  // Each block's tally holds a histogram.
    for (uint64_t first = tally_.weights.count; first < calls; first += kAtOnce)
      FOAM_RETURN_IF_ERROR(Add(first, std::min(calls, first + kAtOnce), control));
    return absl::OkStatus();
  }

  Evidence Result() const override {
    Evidence evidence = EvidenceOf(tally_.weights);
    evidence.error = CautiousError(tally_);
    return evidence;
  }

  bool HasMeasuredError() const override { return !AreTooFew(tally_.weights); }

 private:
  static constexpr uint64_t kBlock = 4096;

  absl::Status Add(uint64_t first, uint64_t end, const Control& control) {
    std::vector<Tally> tallies((end - first + kBlock - 1) / kBlock);
    FOAM_RETURN_IF_ERROR(control.ForEach(tallies.size(), [&](size_t index) -> absl::Status {
      const uint64_t start = first + index * kBlock;
      const Block block{.start = {start},
                        .trials = std::min(kBlock, end - start),
                        .weighting = Weighting::kWeighted};
      FOAM_ASSIGN_OR_RETURN(const Batch batch, Generate(foam_, random_, block, control));
      tallies[index] = batch.tally;
      return absl::OkStatus();
    }));
    for (const Tally& tally : tallies) tally_.Merge(tally);
    return absl::OkStatus();
  }

  const Foam& foam_;
  Philox random_;
  Tally tally_;
};

}  // namespace

std::unique_ptr<Estimator> MakePlainEstimator(const Foam& foam, const Philox& random) {
  return std::make_unique<PlainEstimator>(foam, random);
}

}  // namespace foam
