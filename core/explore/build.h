// The released path of this header.
#pragma once

#include "core/cells/build_task.h"  // IWYU pragma: export
