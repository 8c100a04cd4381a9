// The standard normal distribution, on arrays as in arrays.h.
#pragma once

#include <cstddef>

namespace foam::arrays {

inline constexpr double kLogRootTwoPi = 0.91893853320467274178;

// to[i] = the probability below from[i].
void NormalBelow(const double* from, size_t n, double* to);
// The inverse, for probabilities in (0, 1), to about 15 digits: Wichura's algorithm AS 241 (1988).
void NormalQuantile(const double* from, size_t n, double* to);

}  // namespace foam::arrays
