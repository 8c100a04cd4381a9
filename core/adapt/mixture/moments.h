// Gaussians of weighted points, and the chart that makes points most like one.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "core/adapt/sample.h"
#include "core/cells/chart.h"
#include "core/cells/frame.h"

namespace foam {

// Points in a chart, with weights that add up to 1.
struct Cloud {
  Points y;
  std::vector<double> weights;

  // Scales the weights.
  static Cloud Of(Points y, std::vector<double> weights);
  // At most `most` of the points, each with the weight that it then stands for.
  Cloud Thinned(size_t most) const;
};

// Moves a frame with no bends to the cloud's mean and covariance, keeping the share `inertia` of
// its own. The sums are taken in the old frame, so a thin cloud loses no digits.
std::optional<Frame> Refitted(const Frame& frame, const Cloud& cloud, double inertia);

// The mean and the standard deviation of each axis alone.
std::optional<Frame> AxesOf(const Cloud& cloud);
std::optional<Frame> GaussianOf(const Cloud& cloud);

// Opens the walls that the mass touches, in whichever way fits a Gaussian best.
std::shared_ptr<const Chart> ChooseChart(const Domain& domain, const Sample& points);

}  // namespace foam
