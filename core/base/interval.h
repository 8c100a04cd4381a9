#pragma once

#include <limits>

namespace foam {

// All numbers from `low` to `high`. By default it rules nothing out.
struct Interval {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();

  bool Holds(double x) const { return low <= x && x <= high; }
};

}  // namespace foam
