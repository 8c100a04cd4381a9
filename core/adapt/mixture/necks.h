// Following a funnel down its neck.
//
// A frame that is fitted to the bulk is off in the neck by more than the neck's width. Then no draw
// lands there, and no later fit learns of it. So these draws aim just below the depth at which the
// frame still holds, and each depth has the same say in the next fit, however light it is.
#pragma once

#include "core/adapt/mixture/groups.h"

namespace foam {

bool IsFunnel(const Frame& frame);

// Mends the frames that narrow like a funnel, and adds light chains that reach down their necks.
// Takes no calls if there is no such frame.
absl::StatusOr<Framed> FollowNecks(Framed framed, uint64_t calls, Budget& budget);

}  // namespace foam
