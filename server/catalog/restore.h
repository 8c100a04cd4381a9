// From stored state back to a NamedFoam.
#pragma once

#include "absl/status/status.h"
#include "core/snapshot/snapshot.h"
#include "foam/v1/snapshot.pb.h"
#include "server/catalog/catalog.h"
#include "server/densities/densities.h"

namespace foam::server {

// Fills in a foam that is not yet in the catalog and already has its shared generator, if any.
// An error means damage. A plugin that is missing or has changed shows in the foam's standing.
// `cells` stands for the snapshot's, if they have been read for another foam.
absl::Status Revive(const Densities& densities, v1::FoamSnapshot snapshot, NamedFoam& foam,
                    std::shared_ptr<const Cells> cells = nullptr);

// Fills the catalog from the store. What cannot be revived is UNAVAILABLE. It writes only to a
// store that is a restored backup, whose foams are copies.
absl::Status RestoreAll(Catalog& catalog, const Densities& densities, NextEvents of_backup);

}  // namespace foam::server
