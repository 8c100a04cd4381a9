// How well a foam does on a density whose integral is known.
#pragma once

#include "core/integrate/integrate.h"
#include "tests/support/densities.h"

namespace foam::testing {

// The mean weight over the ceiling for epsilon = 0.0005, from the weights themselves. It is 0 if
// their integral is more than 5 errors from the truth.
double Efficiency(const Foam& foam, double truth, size_t events = 1'000'000);

// The estimate with what the build left of `calls`.
Estimate IntegrateWithRest(const Foam& foam, uint64_t calls, const Control& control = {});

}  // namespace foam::testing
