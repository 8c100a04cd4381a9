#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "core/cells/cells.h"
#include "core/cells/mosaic.h"
#include "foam/v1/snapshot.pb.h"

namespace foam {

// `tree` is the foam's own, from which the mosaic's goes on.
v1::StoredMosaic ToMessage(const Mosaic& mosaic, const CellTree& tree);
absl::StatusOr<std::shared_ptr<const Sampler>> FromMessage(const v1::StoredMosaic& stored,
                                                           const Cells& cells);

}  // namespace foam
