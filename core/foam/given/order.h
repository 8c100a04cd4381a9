// Cells have the given variables first.
#pragma once

#include <cstdint>
#include <vector>

#include "core/foam/definition.h"

namespace foam {

// The places of the given variables among all, with the elements of an array one after another.
std::vector<uint32_t> PlacesOfGiven(const Definition& definition);
// Those, and then the others.
std::vector<uint32_t> OrderOfCells(const Definition& definition);
// The variables in that order, with the given ones marked.
std::vector<Variable> InOrderOfCells(const Definition& definition);

absl::Status CheckGiven(const Definition& definition);
// For a request that brings no values, if the foam needs them.
absl::Status CheckNoneGiven(const Definition& definition);

}  // namespace foam
