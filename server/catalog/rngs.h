// Named generators that many foams share.
#pragma once

#include "foam/v1/service.pb.h"
#include "server/catalog/catalog.h"

namespace foam::server {

absl::StatusOr<std::shared_ptr<Generator>> FindGenerator(Catalog::Transaction& transaction,
                                                         const std::string& name);

absl::StatusOr<v1::Rng> CreateRng(Catalog& catalog, const v1::CreateRngRequest& request);
absl::StatusOr<v1::ListRngsResponse> ListRngs(Catalog& catalog, const v1::ListRngsRequest& request);
absl::StatusOr<v1::DeleteRngResponse> DeleteRng(Catalog& catalog,
                                                const v1::DeleteRngRequest& request);

}  // namespace foam::server
