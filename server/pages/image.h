#pragma once

#include <cstddef>
#include <span>
#include <string>

namespace foam::server {

// A PNG as a data URI. `levels` run from 0 (dark) to 1 (bright), in rows of `width` from below.
std::string HeatImage(std::span<const double> levels, size_t width);

}  // namespace foam::server
