// What a new foam must pass before it takes any memory or disk, and how it enters and leaves.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/foams/host.h"

namespace foam::server {

absl::Status CheckName(const Limits& limits, const std::string& name);
absl::Status CheckLimits(const Limits& limits, const v1::FoamSpec& spec);

// A valid definition within the limits, with the integrand's own ranges and defaults filled in.
absl::StatusOr<Definition> Resolve(const Host& host, const v1::FoamSpec& spec);

// A generous guess at the memory that building takes.
uint64_t BytesToBuild(const Definition& definition);

// Checks that the name is free and that there is room, and then stores and shows the foam. It takes
// the place of a foam whose build failed.
absl::Status Admit(Host& host, Catalog::Transaction& transaction,
                   const std::shared_ptr<NamedFoam>& foam);

// Erases the foam for good, and stops whatever uses it.
absl::Status Remove(Host& host, Catalog::Transaction& transaction, NamedFoam& foam);

absl::StatusOr<std::shared_ptr<Generator>> FindGenerator(Catalog::Transaction& transaction,
                                                         const std::string& name);

std::string FreshUid();

}  // namespace foam::server
