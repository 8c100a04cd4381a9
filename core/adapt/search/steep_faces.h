// The faces of the cube towards which the bounds on a density soar: at a pole, or at infinity.
// Halving would never get clear of such a face, so boxes are cut there by orders of magnitude.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/integrand/integrand.h"

namespace foam {

struct BoxCut {
  size_t axis;
  double at;
};

class SteepFaces {
 public:
  SteepFaces(const LogBounder& bounder, size_t dim);

  // Takes off the last sliver at each of them, where a pole has no bound at all.
  void Trim(std::span<Interval> box) const;
  // Across the side that spans most orders of magnitude from one of them, if any spans many.
  std::optional<BoxCut> CutOf(std::span<const Interval> trimmed) const;

 private:
  struct Face {
    size_t axis;
    bool upper;
  };

  std::vector<Face> faces_;
};

}  // namespace foam
