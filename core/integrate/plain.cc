#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/generate/generate.h"
#include "core/integrate/estimator.h"
#include "core/stats/heavy_tail.h"

namespace foam {
namespace {

class PlainEstimator final : public Estimator {
 public:
  PlainEstimator(const Foam& foam, const Philox& random, Observer* observer)
      : foam_(foam), random_(random), observer_(observer) {}

  absl::Status Extend(uint64_t calls, bool /*last*/, const Control& control) override {
    constexpr uint64_t kAtOnce = 256 * kBlock;  // Each block's tally holds a histogram.
    for (uint64_t first = tally_.weights.count; first < calls; first += kAtOnce)
      FOAM_RETURN_IF_ERROR(Add(first, std::min(calls, first + kAtOnce), control));
    return absl::OkStatus();
  }

  Evidence Result() const override {
    Evidence evidence = EvidenceOf(tally_.weights);
    evidence.error = CautiousError(tally_);
    evidence.pareto_k = HeavyTail::Of(tally_).ParetoK();
    return evidence;
  }

  bool HasMeasuredError() const override { return !AreTooFew(tally_.weights); }
  double divisor() const override {
    return static_cast<double>(tally_.weights.count) / kReplicates;
  }

 private:
  static constexpr uint64_t kBlock = 4096;

  absl::Status Add(uint64_t first, uint64_t end, const Control& control) {
    std::vector<Tally> tallies((end - first + kBlock - 1) / kBlock);
    std::vector<Observer::Notes> notes(observer_ != nullptr ? tallies.size() : 0);
    FOAM_RETURN_IF_ERROR(control.ForEach(tallies.size(), [&](size_t index) -> absl::Status {
      const uint64_t start = first + index * kBlock;
      const Block block{.start = {start},
                        .trials = std::min(kBlock, end - start),
                        .weighting = Weighting::kWeighted};
      FOAM_ASSIGN_OR_RETURN(const Batch batch, Generate(foam_, random_, block, control));
      tallies[index] = batch.tally;
      if (control.spared != nullptr) *control.spared += block.trials - batch.calls;
      return observer_ != nullptr ? Show(batch, control, notes[index]) : absl::OkStatus();
    }));
    for (Observer::Notes& seen : notes) observer_->Add(seen);
    for (const Tally& tally : tallies) tally_.Merge(tally);
    return absl::OkStatus();
  }

  // Any equal parts of independent trials are replicates.
  absl::Status Show(const Batch& batch, const Control& control, Observer::Notes& notes) const {
    Points points(foam_.variables(), batch.size());
    for (size_t k = 0; k < points.dim(); ++k) std::ranges::copy(batch.columns[k], points[k]);
    std::vector<Observer::Stretch> parts;
    for (uint32_t r = 0; r < kReplicates; ++r)
      parts.push_back({r, static_cast<uint32_t>((batch.size() + r) / kReplicates)});
    return observer_->Look(points, batch.weights.data(), parts, control, notes);
  }

  const Foam& foam_;
  Philox random_;
  Observer* observer_;
  Tally tally_;
};

}  // namespace

std::unique_ptr<Estimator> MakePlainEstimator(const Foam& foam, const Philox& random,
                                              Observer* observer) {
  return std::make_unique<PlainEstimator>(foam, random, observer);
}

}  // namespace foam
