// Shapes are compact, but slow to draw from. Where the density is cheap, events come sooner from a
// Mosaic that lies just above them.
#pragma once

#include "core/cells/cells.h"
#include "core/space/density.h"

namespace foam {

// Gives the calibrated cells of an auto foam a mosaic, if one is found whose trials save more time
// than they waste. The ceiling rises by that waste. Does not call the density.
Cells Pave(Cells cells, const Density& density);

}  // namespace foam
