#pragma once

#include "core/stats/tally.h"
#include "foam/v1/resources.pb.h"
#include "server/catalog/catalog.h"

namespace foam::server {

v1::Foam Describe(const NamedFoam& named, double epsilon = kDefaultEpsilon);

v1::Results ResultsOf(const Foam& foam, const Tally& tally, double epsilon = kDefaultEpsilon);

absl::StatusOr<v1::Foam> GetFoam(const Catalog& catalog, const v1::GetFoamRequest& request);
absl::StatusOr<v1::ListFoamsResponse> ListFoams(const Catalog& catalog,
                                                const v1::ListFoamsRequest& request);

// The default and largest number of items in a page of a list.
inline size_t PageSize(uint32_t asked) {
  constexpr size_t kMost = 500;
  return asked == 0 || asked > kMost ? kMost : asked;
}

}  // namespace foam::server
