// What a new foam must pass before it takes any memory or disk, and how it enters and leaves.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"

namespace foam::server {

absl::Status CheckName(const Limits& limits, const std::string& name);

// Whether its build has failed, so that a new foam may take its name. Needs a transaction.
bool HoldsNothing(const NamedFoam& foam);

// Checks that there is room and, unless told to `replace`, that the name is free. Then it stores
// and shows the foam.
absl::Status Admit(Catalog::Transaction& transaction, const std::shared_ptr<NamedFoam>& foam,
                   bool replace = false);
// For a foam that is to replace another once it is built. It ends an earlier nominee's build.
absl::Status Nominate(Catalog::Transaction& transaction, const std::shared_ptr<NamedFoam>& foam);

// Erases the foam for good, and stops whatever uses it.
absl::Status Remove(Catalog::Transaction& transaction, NamedFoam& foam);
absl::StatusOr<v1::DeleteFoamResponse> DeleteFoam(Catalog& catalog,
                                                  const v1::DeleteFoamRequest& request);

std::string FreshUid();

}  // namespace foam::server
