// Where there are separate hills, there may be more. Those that are known tell what to expect.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/adapt/find/nearby/home.h"

namespace foam {

// On each axis, how far apart further peaks would lie if they were strewn as these are.
std::vector<double> ScatterOf(std::span<const Home> homes);

struct Scouted {
  uint64_t all = 0;
  uint64_t not_zero = 0;
  uint64_t explained = 0;  // Of those, by a known peak's own Gaussian or flank.

  void operator+=(Scouted more) {
    all += more.all;
    not_zero += more.not_zero;
    explained += more.explained;
  }
};

// How many of the scouts among the homes would have met one more hill. It is taken to be as unlike
// the others as they are unlike each other. Infinite unless there are a few separate hills.
double Meetings(std::span<const Home> homes, Scouted among);

}  // namespace foam
