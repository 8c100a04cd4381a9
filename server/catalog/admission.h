// What a new foam must pass before it takes any memory or disk, and how it enters and leaves.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"

namespace foam::server {

absl::Status CheckName(const Limits& limits, const std::string& name);

// Checks that the name is free and that there is room, and then stores and shows the foam. It takes
// the place of a foam whose build failed.
absl::Status Admit(Catalog::Transaction& transaction, const std::shared_ptr<NamedFoam>& foam);

// Erases the foam for good, and stops whatever uses it.
absl::Status Remove(Catalog::Transaction& transaction, NamedFoam& foam);
absl::StatusOr<v1::DeleteFoamResponse> DeleteFoam(Catalog& catalog,
                                                  const v1::DeleteFoamRequest& request);

std::string FreshUid();

}  // namespace foam::server
