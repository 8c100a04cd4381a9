// What every build does before and after its cells are learnt.
#pragma once

#include "absl/functional/function_ref.h"
#include "core/cells/build_task.h"
#include "core/foam/foam.h"

namespace foam {

// On the box of the cells, in their order.
Density DensityOf(const Definition& definition, std::shared_ptr<const Integrand> integrand,
                  std::span<const Focus> foci = {},
                  const std::shared_ptr<const ChannelSet>& channels = nullptr,
                  const std::shared_ptr<const Tilt>& tilt = nullptr);

using Learn = absl::FunctionRef<absl::StatusOr<Cells>(const Density&, const BuildTask&)>;

// Makes a foam of the cells that `learn` returns. Without a `parent`, it first finds its own
// channels and foci. Given variables need a `tilt`, and must come first.
absl::StatusOr<Foam> Make(Definition definition, std::shared_ptr<const Integrand> integrand,
                          const Cells* parent, const BuildOptions& options, Learn learn,
                          const std::shared_ptr<const Tilt>& tilt = nullptr);

}  // namespace foam
