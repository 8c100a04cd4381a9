#pragma once

#include "absl/status/statusor.h"
#include "core/space/multichannel.h"
#include "foam/v1/snapshot.pb.h"

namespace foam {

v1::StoredChannelSet ToMessage(const ChannelSet& set);
// DATA_LOSS unless they are sound, and suit the multichannel.
absl::StatusOr<ChannelSet> FromMessage(const v1::StoredChannelSet& stored,
                                       const Multichannel& multichannel);

}  // namespace foam
