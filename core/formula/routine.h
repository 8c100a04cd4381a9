#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "absl/functional/function_ref.h"
#include "core/base/interval.h"

namespace foam::formula {

// An operand's values at a tile of points. With a mask of 0 they are all the first.
struct Strip {
  const double* values = nullptr;
  size_t mask = 0;

  double operator[](size_t i) const { return values[i & mask]; }
};

// Where derivatives by an operand are added up, in the same way. A constant has none.
struct Sink {
  double* values = nullptr;
  size_t mask = 0;

  explicit operator bool() const { return values != nullptr; }
  double& operator[](size_t i) const { return values[i & mask]; }
};

// Of a special function, by a central difference: good to about nine digits. Its domain may end at
// 0 or 1, so the step shrinks near those.
double SlopeOf(absl::FunctionRef<double(double)> function, double x);

// A step that is none of the primitive operations: a lookup, a special function, or a loop over
// rows. It has any number of inputs. Immutable and thread-safe.
class Routine {
 public:
  virtual ~Routine() = default;

  // Writes to[0 .. n), which may be where an input is.
  virtual void Run(std::span<const Strip> inputs, size_t n, double* to) const = 0;
  // Adds `weights` times the derivatives of its `values` by each input to that input's sink.
  virtual void Backward(std::span<const Strip> inputs, size_t n, Strip values,
                        const double* weights, std::span<const Sink> sinks) const;
  // As in intervals.h.
  virtual Interval Bounds(std::span<const Interval> inputs) const = 0;
  // Rough seconds for one point.
  virtual double cost() const = 0;

  // Whether a step inside it overflows.
  virtual bool Overflows(std::span<const double> /*inputs*/) const { return false; }
  // Which input it gives, if the first one alone decides that.
  virtual std::optional<size_t> Passes(double /*first*/) const { return std::nullopt; }
  // Whether it picks among the states of a recurrence, which no loop over rows could compute.
  virtual bool picks_states() const { return false; }
  // Routines that give the same here are the same.
  virtual const void* identity() const { return this; }

  double At(std::span<const double> inputs) const;
};

}  // namespace foam::formula
