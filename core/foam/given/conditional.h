// Trials of a foam at given values of some variables.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/cells/slices.h"
#include "core/foam/definition.h"

namespace foam {

// Immutable and thread-safe.
class Conditional {
 public:
  // `density` is that of the cells, with no tilt, and `integrand` the user's.
  Conditional(const Definition& definition, const std::shared_ptr<const Integrand>& integrand,
              const Density& density, std::shared_ptr<const Cells> cells);

  // Rows of values have an axis for each of these.
  const std::vector<Variable>& given() const { return given_; }
  size_t Bytes() const { return slices_.Bytes(); }

  // An error for the first row that is out of range. Rows count from `first`.
  absl::Status Check(const Points& values, uint64_t first) const;
  // "row 3 (E = 0.25)".
  std::string Describe(const Points& values, size_t i, uint64_t first) const;

  // Draws one trial for each row. On entry, `picks` and the axes of `unit` after the given ones
  // hold uniform numbers. Writes the points in the user's coordinates, which may be wide, and their
  // weights against the envelope. If `log_scales` is not null, a weight times the exponential of
  // that has the row's integral as its mean. The arrays need padding. For `evenly`, see Slices.
  absl::Status Weigh(const Points& values, const double* picks, Points& unit,
                     const Control& control, Points& user, double* weights,
                     double* log_scales = nullptr, bool evenly = false) const;

 private:
  std::shared_ptr<const Cells> cells_;
  std::vector<uint32_t> order_;  // Empty if it is the user's.
  std::vector<Variable> given_;
  bool is_plain_;  // Its region has nothing but the margins, which no row reaches.
  Density density_;
  Slices slices_;
};

}  // namespace foam
