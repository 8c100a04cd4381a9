// Rough integrals over the free variables, at some values of the given ones.
#pragma once

#include <vector>

#include "core/adapt/budget.h"

namespace foam {

struct Reading {
  std::vector<double> shares;  // Where it was taken, as in Tilt.
  // Per unit of those shares, up to a constant. kLogZero if no point had any density.
  double log_integral = kLogZero;
  double variance = 0;      // Of that logarithm.
  std::vector<double> top;  // The highest point that was met, on the unit cube. May be empty.

  bool IsZero() const { return log_integral == kLogZero; }
};

// What turns the logarithm of an integral at the values into that of a Reading.
double LogStretch(std::span<const Variable> given, std::span<const double> values);
std::vector<double> ValuesAt(std::span<const Variable> given, std::span<const double> shares);

// So many places that are spread evenly, and come close to the ends of each range.
std::vector<std::vector<double>> Places(std::span<const Variable> given, size_t count, Rng& rng);

// First at even places, and then between those that a smooth function does not explain. Each is
// by tempered sequential Monte Carlo.
absl::StatusOr<std::vector<Reading>> TakeReadings(std::span<const Variable> given, Budget& budget);

}  // namespace foam
