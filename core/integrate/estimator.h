#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "core/foam/foam.h"
#include "core/foam/results.h"
#include "core/observe/observer.h"
#include "core/random/philox.h"

namespace foam {

// An unbiased estimate of a foam's mean weight that can be refined. The foam must outlive it.
class Estimator {
 public:
  virtual ~Estimator() = default;

  // Adds points until at most `calls` have been used in all. `last` promises that no call follows.
  virtual absl::Status Extend(uint64_t calls, bool last, const Control& control) = 0;
  virtual Evidence Result() const = 0;
  // Whether the error rests on what the points showed, and not on room for what they may have
  // missed.
  virtual bool HasMeasuredError() const { return true; }
  // Each replicate's part in the error of the mean weight, if it has replicates.
  virtual std::vector<double> Deviations() const { return {}; }
  // For Observer::Result.
  virtual size_t replicates() const { return kReplicates; }
  virtual double divisor() const = 0;
};

// Each shows its points to the observer, if there is one.

// Independent trials. Works with any number of calls.
std::unique_ptr<Estimator> MakePlainEstimator(const Foam& foam, const Philox& random,
                                              Observer* observer);

// Scrambled Sobol points in every channel, in independent replicates.
std::unique_ptr<Estimator> MakeStratifiedEstimator(const Foam& foam, const Philox& random,
                                                   Observer* observer);
// It cannot start with fewer calls than this.
uint64_t FewestStratifiedCalls(const Foam& foam, bool observed);

// Over every point of a region of integers, as one replicate with a divisor of 1.
absl::StatusOr<Evidence> SumExactly(const Foam& foam, const Points& points, Observer* observer,
                                    const Control& control);

}  // namespace foam
