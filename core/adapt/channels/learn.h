#pragma once

#include "core/cells/build_task.h"
#include "core/space/density.h"
#include "core/space/multichannel.h"

namespace foam {

// The channels of a phase space, or the shares of the user's. The density's region must have a
// multichannel, and not go through it yet. Unless it `adapts`, it only checks the user's channels.
// Its calls come off the task's.
absl::StatusOr<ChannelSet> LearnChannels(const Density& density, bool adapts, BuildTask& task);

}  // namespace foam
