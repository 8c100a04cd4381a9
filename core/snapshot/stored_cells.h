#pragma once

#include "absl/status/statusor.h"
#include "core/cells/cells.h"
#include "core/foam/definition.h"
#include "foam/v1/snapshot.pb.h"

namespace foam {

v1::StoredCells ToMessage(const Cells& cells);

// Trusts nothing in `stored`: whatever it returns is safe to sample. DATA_LOSS otherwise. The
// definition must be valid.
absl::StatusOr<Cells> FromMessage(const v1::StoredCells& stored, const Definition& definition);

}  // namespace foam
