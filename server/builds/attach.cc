// Taking on a worker.
#include "core/base/status.h"
#include "server/builds/builds.h"
#include "server/catalog/binding.h"

namespace foam::server {
namespace {

// Null if the foam has no cells yet, and so no fingerprint.
absl::StatusOr<std::shared_ptr<const Foam>> FoamToMatch(const Catalog& catalog,
                                                        const v1::Offer& offer) {
  if (offer.foam().empty()) return nullptr;
  FOAM_ASSIGN_OR_RETURN(const auto named, catalog.Find(offer.foam(), offer.uid()));
  const std::lock_guard lock(named->mutex);
  if (named->foam && DensityAs<ServedDensity>(*named->foam) == nullptr)
    return Refused("the density of '{}' is not one that this worker can serve", named->name);
  return named->foam;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Worker>> Builds::Attach(const v1::Offer& offer) {
  FOAM_ASSIGN_OR_RETURN(std::shared_ptr<Worker> worker, densities_.Join(offer));
  runtime_.pools.Post(Pools::Lane::kRemote, [this, offer, worker] {
    // Foams whose plugin the server lacks can go on with this worker.
    bool revived = false;
    for (const std::shared_ptr<NamedFoam>& foam : catalog_.List()) {
      if (const std::lock_guard lock(foam->mutex);
          !foam->hold || foam->definition.spec().integrand() != offer.integrand().id())
        continue;
      const Catalog::Transaction transaction = catalog_.Begin();
      Rebind(densities_, *foam);
      revived = true;
    }
    if (revived) ResumeAll();
    const absl::StatusOr<std::shared_ptr<const Foam>> foam = FoamToMatch(catalog_, offer);
    worker->Admit(foam.ok() && *foam ? worker->Vet(*DensityAs<ServedDensity>(**foam))
                                     : foam.status());
  });
  return worker;
}

}  // namespace foam::server
