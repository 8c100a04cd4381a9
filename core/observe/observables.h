// What an integration can measure beside the integral, and what it gives.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/integrand/integrand.h"

namespace foam {

// A function of the variables. MakeIntegrand and Expressions make them.
struct Observable {
  std::string label;
  std::shared_ptr<const Integrand> function;
};

// A bin holds its lower edge, and not its upper.
struct Binning {
  static absl::StatusOr<Binning> Even(size_t bins, double low, double high, bool log = false);
  static absl::StatusOr<Binning> Between(std::vector<double> edges);

  // With one for all below the edges, and one for all above.
  size_t cells() const { return edges.size() + 1; }
  // cell[i] = cell[i] * cells() + the cell of values[i], which must not be NaN.
  void Find(const double* values, size_t n, uint32_t* cell) const;

  std::vector<double> edges;
  bool even = false;
  bool log = false;
};

struct HistogramAxis {
  Observable value;
  Binning binning;
};

struct HistogramSpec {
  std::string label;
  std::vector<HistogramAxis> axes;  // One or two.

  size_t cells() const;
};

struct Observables {
  std::vector<Observable> means;
  std::vector<HistogramSpec> histograms;
  bool read_density = false;  // They may then be given wide points: see Density::width.

  bool empty() const { return means.empty() && histograms.empty(); }
  // Whether any is evaluated elsewhere. It then gets large batches, and no point of weight 0.
  bool has_remote() const;
  size_t cells() const;
};

inline constexpr size_t kMostObservables = 64;  // Of each kind.
inline constexpr size_t kMostMeans = 256;       // With each element of a vector as one.
inline constexpr size_t kMostCells = 80'000;    // In all histograms.
absl::Status Validate(const Observables& observables);

// The integral of an observable times the density, over that of the density.
struct Mean {
  double value = 0;
  double error = 0;
  // One for each replicate. The covariance of two means is the sum of their products.
  std::vector<double> deviations;
  double scale = 0;  // The observable's root mean square.
  // Its largest values fall off so slowly that the error is a guess, and the mean may be infinite.
  bool has_heavy_tail = false;
};
inline constexpr char kHeavyMean[] = "heavy-mean";  // The warning for that.

// One for each cell, with the last axis running fastest.
struct Bin {
  double value = 0;  // The integral of the density over it.
  double error = 0;
  double fraction = 0;  // Of the whole integral. Finite even where the value overflows.
  double fraction_error = 0;
  double count = 0;  // How many points of equal weight are as good as those in it.

  // With fewer, the error is only a cautious allowance.
  static constexpr double kEnough = 25;
};

struct Observed {
  // Whether each mean's error is within this share of its size, and each bin's of the integral.
  bool AreWithin(double tolerance) const;

  std::vector<Mean> means;
  std::vector<std::vector<Bin>> histograms;
  size_t replicates = 0;  // Just one for an exact sum.

  double Covariance(size_t a, size_t b) const;
};

}  // namespace foam
