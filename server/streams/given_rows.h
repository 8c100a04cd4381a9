// Points and rows of values, as requests bring them.
#pragma once

#include "core/foam/foam.h"
#include "foam/v1/service.pb.h"

namespace foam::server {

absl::StatusOr<Points> ReadPoints(const google::protobuf::RepeatedPtrField<std::string>& columns,
                                  size_t dim);

// In the order of the foam's given variables. All are in range.
absl::StatusOr<Points> ValuesOf(const v1::GivenRows& rows, const Foam& foam);

}  // namespace foam::server
