// The released path of this header.
#pragma once

#include "core/classic/classic.h"  // IWYU pragma: export
