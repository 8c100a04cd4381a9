#pragma once

#include <span>
#include <vector>

#include "core/adapt/sample.h"
#include "core/cells/shape.h"

namespace foam {

// The fit of one shape to the logarithm `target` at the points of `data`, by backfitting: each axis
// in turn is fitted to what the others leave, at a cost linear in the points and the dimension.
class ShapeFit {
 public:
  // All must outlive the fit.
  ShapeFit(Shape& shape, const Box& box, const Sample& data, std::span<const double> target);

  // Gives the shape new shears, or none, and profiles that are level across the data, with
  // knots at its quantiles.
  // Returns whether any axis is sheared.
  bool Restart(bool sheared);

  // Fits, prunes and floors the shape. Returns the logarithm of the mass that it stands for.
  double Run(int iterations);

 private:
  // Where each point lies on one axis's profile.
  struct Places {
    std::vector<uint8_t> piece;
    std::vector<double> fraction;
  };

  std::vector<double> Coordinate(size_t k) const;
  void Locate(size_t k);
  void Subtract(size_t k, std::span<const double> heights, double sign);
  void ResetResiduals();
  double Centre();
  void Reweigh();
  void FitHeights(size_t k);
  void FitShear(size_t k);
  std::vector<double> Regress(size_t k, std::span<const double> y, std::span<const double> slopes,
                              std::vector<double>& means) const;
  double AbsorbNormalisation();

  Shape& shape_;
  const Box& box_;
  const Sample& data_;
  std::span<const double> target_;
  size_t n_;
  double power_;
  std::vector<double> mass_;  // volume * f^power, at most 1.
  std::vector<double> log_mass_;
  std::vector<double> weight_;
  std::vector<double> residual_;
  std::vector<Places> places_;
};

}  // namespace foam
