// Trying cells out.
#pragma once

#include <span>
#include <vector>

#include "core/adapt/budget.h"
#include "core/cells/cells.h"

namespace foam {

struct Trials {
  Sample points;
  std::vector<double> log_envelope;
  std::vector<uint32_t> channels;

  std::vector<double> LogWeights() const;
  double EffectiveShare() const;
};

absl::StatusOr<Trials> DrawTrials(const Cells& cells, size_t count, Budget& budget);
// The same with no call of the density, so the points have only their places.
absl::StatusOr<Trials> PlaceTrials(const Cells& cells, size_t count, Budget& budget);

// Here the cells' exponent is put back, so that these are in the units of a Sample.
std::vector<double> LogEnvelope(const Cells& cells, const Points& x);
// How far the density at each point stands above the envelope, once that is lifted by a factor.
std::vector<double> LogsAbove(const Cells& cells, double log_level, const Sample& points);
double LogPrimary(const Cells& cells);

// A share of the mass above the ceiling that a few thousand points can measure.
inline constexpr double kRoughExcess = 2e-3;

// The logarithm of the least factor on an envelope that leaves only the share `excess` of the
// points' mass above it.
double LogCeiling(const Sample& points, std::span<const double> log_envelope, double excess);

}  // namespace foam
