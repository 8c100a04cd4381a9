#pragma once

#include <concepts>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "core/base/control.h"
#include "core/base/interval.h"
#include "core/base/points.h"

namespace foam {

// Gives bounds on the logarithm of a function's absolute value, on a box.
using LogBounder = std::function<Interval(std::span<const Interval>)>;

// The user's function, in the user's coordinates: a formula, a built-in, a plugin or a lambda.
class Integrand {
 public:
  virtual ~Integrand() = default;

  // Writes the value at each point to values[0 .. points.size()). A value must depend on its point
  // alone. May be called from several threads at once.
  virtual absl::Status Evaluate(const Points& points, double* values) const = 0;

  // Whether the values are the logarithm of the density.
  virtual bool is_log() const { return false; }

  // If it has one, Gradient writes the values as EvaluateAll does, and their derivatives to
  // `slopes`, which has the size of `points`. Those only guide a build, and may be NaN.
  virtual bool has_gradient() const { return false; }
  virtual absl::Status Gradient(const Points& /*points*/, const Control& /*control*/,
                                double* /*values*/, Points& /*slopes*/) const {
    return absl::UnimplementedError("the density has no gradient");
  }

  // The names of what it computes beside its value. They become columns of the events.
  virtual std::vector<std::string> outputs() const { return {}; }
  // As EvaluateAll. `outputs` has the size of `points`, an axis for each name, and a last one for
  // the value as the user gave it: before any Jacobian or prior.
  virtual absl::Status EvaluateWithOutputs(const Points& points, const Control& control,
                                           double* values, Points& outputs) const;

  // Nothing, or for each variable the values near which a peak or an edge may lie. The auto method
  // scouts there too.
  virtual std::vector<std::vector<double>> landmarks() const { return {}; }

  // What Evaluate can give on a box, which has a range for each variable, if that can be told. The
  // auto method then hunts for peaks that no point has met.
  virtual std::optional<Interval> Bounds(std::span<const Interval> /*box*/) const {
    return std::nullopt;
  }
  // For some of the terms of which it is a sum. Each is hunted alone, so that the loose bounds or
  // the poles of one cannot hide the peak of another. They may refer to this object.
  virtual std::vector<LogBounder> terms() const { return {}; }

  // If it has hard cuts whose margins are known: the logarithm of the density without them, less
  // the margin by which they fail times a stiffness. That is one more variable, the last.
  virtual std::shared_ptr<const Integrand> softened() const { return nullptr; }

  // Whether a number overflows on the way to the value at this one point. By default that is read
  // from the processor's flags.
  virtual bool Overflows(const Points& point) const;

  // Rough seconds per point, if known without timing. Decides only how work is divided.
  virtual std::optional<double> cost() const { return std::nullopt; }

  // If it is evaluated elsewhere, so that each call costs a round trip: how many points are worth
  // one now. It is then given batches of any size, through EvaluateAll, and divides them itself.
  virtual std::optional<size_t> remote_batch() const { return std::nullopt; }
  // As Evaluate, but it may end early if `control` says so.
  virtual absl::Status EvaluateAll(const Points& points, const Control& /*control*/,
                                   double* values) const {
    return Evaluate(points, values);
  }
};

Interval LogOfAbs(Interval bounds);
// Bounds on the logarithm of its absolute value, whichever it gives.
std::optional<Interval> LogBounds(const Integrand& integrand, std::span<const Interval> box);

// An integrand from a thread-safe function of one point.
template <std::invocable<std::span<const double>> Function>
std::shared_ptr<const Integrand> MakeIntegrand(Function function) {
  class Pointwise final : public Integrand {
   public:
    explicit Pointwise(Function function) : function_(std::move(function)) {}

    absl::Status Evaluate(const Points& points, double* values) const override {
      std::vector<double> point(points.dim());
      for (size_t i = 0; i < points.size(); ++i) {
        for (size_t k = 0; k < point.size(); ++k) point[k] = points[k][i];
        values[i] = function_(std::span<const double>(point));
      }
      return absl::OkStatus();
    }

   private:
    Function function_;
  };
  return std::make_shared<Pointwise>(std::move(function));
}

}  // namespace foam
