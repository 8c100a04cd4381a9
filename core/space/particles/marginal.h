#pragma once

#include <utility>
#include <vector>

namespace foam::particles {

// A piecewise linear density of one coordinate, which each draw truncates to its own limits. So a
// resonance or a cut keeps its place while the kinematic limits move.
class Marginal {
 public:
  Marginal() = default;
  // The knots rise, and the heights are positive. They need no norm.
  Marginal(std::vector<double> knots, std::vector<double> heights);

  bool empty() const { return knots_.empty(); }
  const std::vector<double>& knots() const { return knots_; }
  const std::vector<double>& heights() const { return heights_; }
  bool IsSound() const;

  double Height(double x) const;
  double Cdf(double x) const;
  double Quantile(double share) const { return AtShare(share).first; }

  // The density is 0 if nothing lies between the limits.
  double Density(double x, double low, double high) const;
  std::pair<double, double> PointAndDensity(double unit, double low, double high) const;

 private:
  std::pair<double, double> AtShare(double share) const;  // With the height there.

  std::vector<double> knots_, heights_, slopes_, below_;
  double inverse_total_ = 0;
};

}  // namespace foam::particles
