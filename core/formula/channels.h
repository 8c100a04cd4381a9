// From the formulas of a phase space, or of the user's channels, to a Multichannel.
#pragma once

#include "core/formula/compiler.h"
#include "core/space/region.h"

namespace foam::formula {

// The variables, and after them unit[0], unit[1], ... if the density has channels of its own.
std::vector<Variable> WithUnitCube(const IntegrandSpec& density,
                                   std::span<const Variable> variables);

// Null if there is neither. The compiler must know the variables of WithUnitCube.
absl::StatusOr<std::shared_ptr<const Multichannel>> MakeMultichannel(
    Compiler& compiler, const IntegrandSpec& density, std::span<const Region::Axis> axes);

}  // namespace foam::formula
