#pragma once

#include <span>
#include <vector>

#include "core/foam/results.h"
#include "core/observe/observables.h"
#include "core/stats/heavy_tail.h"

namespace foam {

inline constexpr size_t kReplicates = 16;
inline constexpr size_t kMostReplicates = 2 * kReplicates;

// By which an error from so many replicates is widened, so that two errors cover 95%.
inline double StudentFactor(double inverse_freedom) { return 1 + 1.5 * inverse_freedom; }

// Writes the function's values where `weights` is not 0, and 0 elsewhere.
absl::Status EvaluateWhere(const Integrand& function, const Points& points, const double* weights,
                           const Control& control, double* values);

// Sums observables over an integration's points, replicate by replicate. The foam and the
// observables must outlive it.
class Observer {
 public:
  Observer(const Foam& foam, const Observables& observables);

  bool has_remote() const { return observables_.has_remote(); }
  // The axes of the points that spare it calls.
  size_t width() const { return observables_.read_density ? foam_.width() : foam_.variables(); }

  // Consecutive points of one replicate.
  struct Stretch {
    uint32_t replicate, count;
    double ordinary = 0;  // The term of most of their kind, if some are drawn to be far lighter.
  };

  // What one thread has seen. Adding notes in a fixed order keeps the sums free of the threads.
  class Notes;

  // A point's term is its weight, times its share of the replicate. Thread-safe.
  absl::Status Look(const Points& points, const double* terms, std::span<const Stretch> stretches,
                    const Control& control, Notes& notes) const;
  // Empties the notes.
  void Add(Notes& notes);

  // Each replicate's terms add up to about `divisor` times the mean weight. `whole` is the estimate
  // of that, and `unmet` the share of it that no point may have met. `log_unit` is as for
  // IntegralFrom, if it is not the foam's.
  Observed Result(size_t replicates, double divisor, const Evidence& whole, double unmet,
                  std::optional<double> log_unit = std::nullopt) const;

 private:
  // Of one mean.
  struct Moments {
    double sums[kMostReplicates] = {};
    double squares = 0;   // Of |term| times the value squared.
    double absolute = 0;  // Of |term times value|.
    HeavyTail tail;       // Of those that stand out in their stretch.
    double largest = 0;
    uint64_t zeros = 0, ones = 0;
  };
  // Of the terms in one cell.
  struct Sizes {
    double absolute = 0, squares = 0;
    double ordinary = 0;  // The largest of their stretches'.
  };
  struct Filling {
    std::vector<double> sums;  // Replicate by replicate.
    std::vector<Sizes> sizes;
  };

  absl::Status Evaluate(const Observable& observable, const Points& points, const double* terms,
                        bool may_be_infinite, const Control& control, double* values) const;
  Mean MeanOf(const Moments& moments, size_t replicates, double unmet) const;
  std::vector<Bin> BinsOf(const Filling& filling, size_t replicates, double divisor,
                          const Evidence& whole, std::optional<double> log_unit) const;

  const Foam& foam_;
  const Observables& observables_;
  double totals_[kMostReplicates] = {};
  Sizes all_;
  uint64_t points_ = 0;
  std::vector<Moments> moments_;
  std::vector<Filling> fillings_;
};

class Observer::Notes {
  friend Observer;

  std::vector<Stretch> stretches_;
  std::vector<double> terms_, values_;
  std::vector<std::vector<uint32_t>> cells_;  // For each histogram.
  double totals_[kMostReplicates] = {};
  Sizes all_;
  std::vector<Moments> moments_;
};

}  // namespace foam
