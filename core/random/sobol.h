#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "core/base/points.h"
#include "core/random/philox.h"

namespace foam {

// Sobol points (Joe and Kuo's direction numbers, from Boost) under a nested uniform scramble made
// of hashes (Laine and Karras, 2011; Burley, 2020). Each point is uniform in the open unit cube,
// and the first 2^k of them cover it far more evenly than independent points would. Immutable.
class Sobol {
 public:
  explicit Sobol(size_t dim);

  // Writes points first .. first+count-1 of one scrambled sequence to `points`, from index `at` on.
  // Row `scramble` of `random` picks the scramble; different rows give independent sequences.
  void Fill(const Philox& random, uint64_t scramble, uint32_t first, size_t count, Points& points,
            size_t at) const;

 private:
  struct Axis {
    // All with their bits reversed, since the scramble carries from low bits to high ones.
    std::array<uint32_t, 32> directions;
    std::array<uint32_t, kTile> first_points;
  };
  std::vector<Axis> axes_;
};

}  // namespace foam
