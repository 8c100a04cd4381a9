#pragma once

#include "absl/status/statusor.h"
#include "core/base/table.h"
#include "foam/v1/resources.pb.h"

namespace foam {

// Reads those that are given as files.
absl::StatusOr<Tables> TablesOf(const v1::FoamSpec& spec, size_t most_values);
v1::Table ToMessage(const Table& table);

uint64_t TableBytes(const v1::FoamSpec& spec);
// A copy whose tables have their names, columns and lengths, but no values.
v1::FoamSpec WithoutValues(const v1::FoamSpec& spec);

}  // namespace foam
