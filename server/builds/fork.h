#pragma once

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "foam/v1/service.pb.h"

namespace foam::server {

// The source's settings with the request's changes, if a fork may make those.
absl::StatusOr<v1::FoamSpec> ForkedSpec(const Definition& source,
                                        const v1::ForkFoamRequest& request);

}  // namespace foam::server
