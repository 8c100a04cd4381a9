#pragma once

#include "core/adapt/budget.h"
#include "core/adapt/search/atlas.h"

namespace foam {

struct Settled {
  // Of the places where the curvature could be measured, the one with the most mass.
  std::optional<Laplace> laplace;
  std::optional<double> log_endless;  // The mass seen so far of a ridge that does not end.
};

// Newton's method in plain coordinates, where a Gaussian is one however it is turned. The
// differences are taken along the last estimate's own axes, so even the thinnest is solved in a few
// steps.
Job<Settled> Newton(Laplace start, const Atlas& atlas, Allowance& allowance);

// The Gaussian with the slope and the curvature at a place, wherever its top may lie: perhaps
// beyond a wall. Nothing unless it curves down in every direction.
Job<std::optional<Laplace>> Osculating(Laplace at, const Atlas& atlas, Allowance& allowance);

// Gives the peak its Laplace approximation. It stays as it is if it lies at an edge, on an endless
// ridge, or if going higher would lead away from the mass, as in a funnel.
Job<Peak> Polish(Peak peak, const Atlas& atlas, Allowance& allowance);

}  // namespace foam
