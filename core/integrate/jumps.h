#pragma once

#include <vector>

#include "core/foam/foam.h"

namespace foam {

// Some places where a foam's density jumps, each between two points that all but coincide. A jump
// that a parameter moves only a little passes no point of an integration, and shows in no error.
class Jumps {
 public:
  static absl::StatusOr<Jumps> Find(const Foam& foam, const Control& control);

  // Whether the density of this fork lacks one of them.
  absl::StatusOr<bool> HaveMoved(const Foam& fork, const Control& control) const;

 private:
  Points near_, far_;          // In the unit cube.
  std::vector<double> steps_;  // Of the logarithm, or 0 where no jump was found.
};

}  // namespace foam
