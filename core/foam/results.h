// What a foam's trials say about the integral, and whether to believe it.
#pragma once

#include "core/base/warning.h"
#include "core/foam/foam.h"
#include "core/stats/tally.h"

namespace foam {

// In the user's units.
struct Integral {
  double value = 0;
  double error = 0;
  double log_value = 0;  // Of |value|; finite even where the value overflows.
  double relative_error = 0;
};

// primary_integral times a mean weight and its error.
Integral IntegralFrom(const Foam& foam, double mean_weight, double error);
// The same, where a mean weight of 1 is worth exp(log_unit).
Integral IntegralFrom(double log_unit, double mean_weight, double error);

// The estimate from a tally of trials. For a classic foam it is mFOAM's.
Integral IntegralFrom(const Foam& foam, const Tally& tally);

// The error of the mean weight, with room for a kind of weight so rare that the trials happened to
// hold none. An efficient foam's error comes almost wholly from such weights.
double CautiousError(const WeightTally& tally);
// The same, and with room for what a heavy tail holds beyond the highest weight.
double CautiousError(const Tally& tally);
// Whether the room for rare weights makes up much of it.
bool AreTooFew(const WeightTally& tally);
// The same for the error that IntegralFrom gives.
bool AreTooFew(const Foam& foam, const WeightTally& tally);

// A sample of weights, in brief.
struct Evidence {
  uint64_t trials = 0;
  double mean = 0;
  double error = 0;
  double mean_absolute = 0;
  double largest = 0;        // The largest |weight|.
  double largest_share = 0;  // The most that one trial adds to the mean of |weight|, as a share.
  double pareto_k = 0;       // As from HeavyTail.
};

Evidence EvidenceOf(const WeightTally& tally);

// Whether a few of them make the error doubtful.
bool IsDominated(const Evidence& evidence);

// The error, with what the build knows such a sample to have missed.
double WholeError(const Foam& foam, const Evidence& evidence);

// The build's own warnings, and those that the weights give reason for.
Warnings Doubts(const Foam& foam, const Evidence& evidence);
// The same for a tally. Weights above the ceiling matter only if it was `used_for_rejection`.
Warnings Doubts(const Foam& foam, const WeightTally& tally, bool used_for_rejection);

}  // namespace foam
