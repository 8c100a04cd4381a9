// Tempered sequential Monte Carlo (Del Moral, Doucet and Jasra, 2006) reaches a region of tiny
// probability through a sequence of easier ones.
#pragma once

#include <vector>

#include "core/adapt/budget.h"

namespace foam {

// Particles go from a standard normal in unconstrained coordinates to the density without its cuts,
// which are then stiffened until the particles pass them. Gives their Gaussian if its centre
// passes too, and else some of them. The density must have a softened form. Takes at most
// task.max_calls calls.
absl::StatusOr<std::vector<Seed>> Temper(const Density& density, const BuildTask& task);

}  // namespace foam
