// When a foam does not suit another density, and what to do then.
#pragma once

#include <optional>

#include "core/foam/foam.h"

namespace foam {

// Those of a fork's warnings that its parent's build did not give, and that another build may lift.
Warnings NewDoubts(const Foam& parent, const Warnings& warnings);

// A foam for integrals. It has the auto method, since only that can audit.
absl::StatusOr<Foam> BuildAfresh(Definition definition, std::shared_ptr<const Integrand> density,
                                 const Control& control, uint64_t most_calls = UINT64_MAX);

}  // namespace foam
