#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "core/base/control.h"
#include "core/base/points.h"
#include "core/integrand/integrand.h"
#include "core/space/domain.h"
#include "core/space/vanished_tails.h"

namespace foam {

// What to do with values that a density should not have. By default they are errors.
struct ValuePolicy {
  bool is_signed = false;  // Sample |f| and put the sign in the weight.
  bool nan_as_zero = false;
  bool stochastic = false;  // Each value is an unbiased random estimate.

  bool operator==(const ValuePolicy&) const = default;
};

// A positive factor that may lie far outside the range of a double: mantissa * 2^exponent.
struct Scale {
  double mantissa = 1;
  int64_t exponent = 0;

  double Times(double value) const;
  double LogTimes(double value) const;  // log|Times(value)|, without the overflow.
};

// For a density that was negative at each of so many points, as a logarithm mostly is.
absl::Status NegativeEverywhere(size_t points);

// Whether the error is about a value that the policy forbids.
bool IsBadValue(const absl::Status& error);

// An integrand as the algorithms see it: checked, and on the unit cube. Thread-safe.
//
// A *raw* value is f times the varying part of the map's Jacobian, or the logarithm of that if the
// integrand gives logarithms. A foam works with raw values divided by a power of two, so that their
// squares stay in range; Units() turns its integrals back into the user's.
class Density {
 public:
  Density(std::shared_ptr<const Integrand> integrand, Domain domain, ValuePolicy policy);

  size_t dim() const { return domain_.dim(); }
  const Domain& domain() const { return domain_; }
  const std::shared_ptr<const Integrand>& integrand() const { return integrand_; }
  const ValuePolicy& policy() const { return policy_; }
  bool is_remote() const { return is_remote_; }  // See Integrand::remote_batch.

  // The integrand's, when this was made.
  const std::vector<std::string>& outputs() const { return outputs_; }
  // The axes of a *wide* point: the variables, and then those of Integrand::EvaluateWithOutputs.
  size_t width() const { return dim() + outputs_.size() + 1; }

  // Writes the points in the user's coordinates to `user`, which may be wide, and their raw values
  // to `raw`, which needs Padded(unit.size()) room. Threads share the work if it would take long. A
  // value that the policy forbids is an INVALID_ARGUMENT error that names the point.
  // The axes of `exact`, if any, are the first of the user's, as they are before any rounding.
  absl::Status Evaluate(const Points& unit, const Control& control, Points& user, double* raw,
                        const Points& exact = {}) const;

  // The same where the region goes through channels, but `user` gets the region's own points.
  absl::Status EvaluateInRegion(const Points& unit, const Control& control, Points& user,
                                double* raw, const Points& exact = {}) const;

  // Writes log|f| at points in the user's coordinates, with no Jacobian, and if asked its signs.
  absl::Status EvaluateLogAt(const Points& user, const Control& control, double* log_f,
                             double* signs = nullptr) const;

  // Bounds on log|raw value| on a box of the unit cube, if the integrand has any. The lower one
  // leaves out that the Jacobian varies.
  std::optional<Interval> LogBounds(std::span<const Interval> unit) const;
  // The integrand's, on boxes of the unit cube and with no Jacobian. They refer to this object.
  std::vector<LogBounder> terms() const;

  // A copy that counts every forbidden value as zero. It is for searches, which go to extreme
  // points that no event will reach, where a sound formula may overflow or round below zero.
  Density Lenient() const;

  // Turns raw values into plain ones divided by 2^exponent.
  void ToScaled(double* raw, size_t n, int64_t exponent) const;
  // Turns raw values into log|value|.
  void ToLog(double* raw, size_t n) const;
  Scale Units(int64_t exponent) const;

  // How many calls take about this long: at least 1, and few while the cost is unknown.
  size_t CallsWithin(double seconds) const;

 private:
  // `outputs` may be null.
  absl::Status Evaluate(const Points& unit, const Control& control, Points& user, double* raw,
                        const Points& exact, Points* outputs) const;
  absl::Status Call(const Points& user, const Control& control, double* values,
                    Points* outputs) const;
  absl::Status CallInSlices(const Points& user, const Control& control, double* values,
                            Points* outputs = nullptr) const;
  absl::Status Refusal(const Points& user, const double* values, uint32_t i) const;
  absl::Status ApplyPolicy(const Points& user, const Control& control, double* values) const;
  std::optional<double> ValueBeside(std::span<const double> point, Interval allowed,
                                    const Control& control) const;

  std::shared_ptr<const Integrand> integrand_;
  Domain domain_;
  ValuePolicy policy_;
  bool is_remote_ = integrand_->remote_batch().has_value();
  std::vector<std::string> outputs_ = integrand_->outputs();
  bool lenient_ = false;
  std::shared_ptr<VanishedTails> tails_ = std::make_shared<VanishedTails>();
  std::shared_ptr<std::atomic<double>> seconds_per_call_;  // Copies share what one has timed.
};

}  // namespace foam
