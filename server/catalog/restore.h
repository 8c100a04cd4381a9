// From stored state back to a NamedFoam.
#pragma once

#include "absl/status/status.h"
#include "foam/v1/snapshot.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"

namespace foam::server {

// Fills in a foam that is not yet in the catalog and already has its shared generator, if any.
// An error means damage. A plugin that is missing or has changed shows in the foam's standing.
absl::Status Revive(const Densities& densities, const v1::FoamSnapshot& snapshot, NamedFoam& foam);

// Fills the catalog from the store, and writes nothing. What cannot be revived is UNAVAILABLE.
absl::Status RestoreAll(Catalog& catalog, const Densities& densities);

}  // namespace foam::server
