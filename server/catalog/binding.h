// A stored foam and the density that the server has for it now, which may no longer be its own.
#pragma once

#include "core/observe/expressions.h"
#include "server/catalog/named_foam.h"
#include "server/densities/densities.h"

namespace foam::server {

// Gives the foam its density, or holds it back as UNAVAILABLE or FAILED. `cells` is null unless it
// is built. The foam must not yet be in the catalog.
void Bind(const Densities& densities, std::shared_ptr<const Cells> cells, NamedFoam& foam);

// The same after a reload, for a foam that it concerns. Needs a transaction.
void Rebind(const Densities& densities, NamedFoam& foam);

// A fingerprint is checked at a foam's first use. This does it now, if the plugin's file is not the
// one that it was taken from, or `always`. It runs the plugin, so the caller should hold no lock.
void CheckChangedPlugin(const Densities& densities, const NamedFoam& foam, bool always = false);

void LogIfHeld(const NamedFoam& foam);

// Makes the foam's density with other parameters. `densities` must outlive it.
DensityMaker MakerFor(const Densities& densities, const NamedFoam& foam);

}  // namespace foam::server
