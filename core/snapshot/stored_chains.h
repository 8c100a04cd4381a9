#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "core/cells/chain.h"
#include "foam/v1/snapshot.pb.h"

namespace foam {

v1::StoredChain ToMessage(const Chain& chain);
// DATA_LOSS unless every chain is safe to sample in this domain.
absl::StatusOr<std::vector<Chain>> FromMessage(
    const google::protobuf::RepeatedPtrField<v1::StoredChain>& stored, const Domain& domain);

}  // namespace foam
