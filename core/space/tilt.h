// A build spends its effort where the mass is. So that it serves all values of the given variables
// alike, the density is divided by a rough integral over the others.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/integrand/integrand.h"
#include "core/integrand/variable.h"

namespace foam {

// The logarithm of that factor, as a function of the first axes of a point. In each variable's
// *share* t of its range, or of its logarithm's, it is a multilinear table plus curvature * t^2.
// Immutable.
class Tilt final : public Integrand {
 public:
  struct Table {
    std::vector<uint32_t> steps;  // One of each for every variable.
    std::vector<double> curvatures;
    std::vector<float> heights;  // At all the nodes. The first variable runs fastest.

    size_t Nodes() const;
    bool IsSound(size_t variables) const;
  };

  Tilt(std::span<const Variable> given, Table table);

  const Table& table() const { return table_; }

  static double ValueAt(const Variable& variable, double share);

  absl::Status Evaluate(const Points& points, double* values) const override;
  std::optional<Interval> Bounds(std::span<const Interval> box) const override;
  std::optional<double> cost() const override;

 private:
  struct Axis {
    bool log;
    double low, inverse_length;
    size_t stride;

    // `t` is the value or, on a log axis, its logarithm.
    double Share(double t) const { return std::min(std::max((t - low) * inverse_length, 0.), 1.); }
  };

  // Where n <= kTile points lie: the lowest node of each one's cell, and how far into that.
  struct Places {
    size_t n;
    int32_t nodes[kTile];
    double fractions[kMostGiven][kTile];
  };

  // Over the first `axes`, from so many nodes on.
  void Interpolate(size_t axes, size_t offset, const Places& places, double* values) const;
  void Enclose(size_t axes, size_t node, std::span<const Interval> steps, Interval& heights) const;

  std::vector<Axis> axes_;
  Table table_;
};

}  // namespace foam
