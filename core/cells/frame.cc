#include "core/cells/frame.h"

#include <algorithm>
#include <cmath>

#include "core/simd/arrays.h"
#include "core/simd/product.h"
#include "core/simd/widths.h"

namespace foam {
namespace {

constexpr double kLargestLogScale = 60;

Points Times(const Matrix& matrix, std::span<const size_t> permutation, const Points& x) {
  Points result(x.dim(), x.size());
  for (size_t k = 0; k < permutation.size(); ++k) {
    const double factor = matrix(k, permutation[k]);
    for (size_t i = 0; i < x.size(); ++i) result[k][i] = factor * x[permutation[k]][i];
  }
  if (x.size() == 0 || !permutation.empty()) return result;
  arrays::Compute(arrays::Product<double>{.rows = x.dim(),
                                          .inner = x.dim(),
                                          .n = Padded(x.size()),
                                          .factors = matrix.values.data(),
                                          .row_step = x.dim(),
                                          .inner_step = 1,
                                          .from = x[0],
                                          .from_stride = x.stride(),
                                          .to = result[0],
                                          .to_stride = result.stride()});
  return result;
}

FOAM_FOR_EACH_WIDTH void Soften(size_t k, Frame::Standard& points) {
  constexpr double kSquaredReach = 20;
  for (size_t i = 0; i < points.soft.size(); ++i) {
    const double w = points.w[k][i];
    points.soft[k][i] = w / std::sqrt(1 + w * w / kSquaredReach);
  }
}

// Adds the logarithm of dz/dt.
FOAM_FOR_EACH_WIDTH void AddSkewSlope(double skew, const double* t, Frame::Standard& points) {
  const size_t n = points.z.size();
  std::vector<double> slopes(Padded(n), 1.0);
  for (size_t i = 0; i < n; ++i) slopes[i] += skew * t[i] / std::sqrt(1 + t[i] * t[i]);
  arrays::LogAbs(slopes.data(), n, slopes.data());
  for (size_t i = 0; i < n; ++i) points.log_slope[i] += slopes[i];
}

}  // namespace

FOAM_FOR_EACH_WIDTH void Evaluate(std::span<const Monomial> polynomial, const Points& w,
                                  double* values, const Points& z, const Points& soft) {
  const size_t n = w.size();
  std::fill_n(values, n, 0.0);
  const auto row = [&](size_t index) -> const double* {
    if (index == 0) return nullptr;
    if (index > 2 * w.dim()) return soft[index - 1 - 2 * w.dim()];
    return index <= w.dim() ? w[index - 1] : z[index - 1 - w.dim()];
  };
  for (const Monomial& term : polynomial) {
    const auto [lesser, greater] = std::minmax(term.first, term.second);
    const double factor = term.factor;
    const double* const a = row(greater);
    const double* const b = row(lesser);
    if (b != nullptr) {
      for (size_t i = 0; i < n; ++i) values[i] += factor * a[i] * b[i];
    } else if (a != nullptr) {
      for (size_t i = 0; i < n; ++i) values[i] += factor * a[i];
    } else {
      for (size_t i = 0; i < n; ++i) values[i] += factor;
    }
  }
}

std::optional<Frame> Frame::Make(std::vector<double> centre, Matrix basis,
                                 std::vector<Bend> bends) {
  const size_t dim = centre.size();
  if (dim == 0 || basis.rows != dim || basis.columns != dim || basis.values.size() != dim * dim ||
      (!bends.empty() && bends.size() != dim) ||
      !std::ranges::all_of(centre, [](double x) { return std::isfinite(x); })) {
    return std::nullopt;
  }
  bool softens = false;
  for (size_t k = 0; k < bends.size(); ++k) {
    const auto is_earlier = [&](size_t index) {
      softens |= index > 2 * dim;
      return index == 0 || (index <= 3 * dim && (index - 1) % dim < k);
    };
    const auto sound = [&](const Monomial& term) {
      return is_earlier(term.first) && is_earlier(term.second) && std::isfinite(term.factor);
    };
    if (!std::ranges::all_of(bends[k].shift, sound) ||
        !std::ranges::all_of(bends[k].log_scale, sound) || !(std::abs(bends[k].skew) < 1))
      return std::nullopt;
  }
  std::optional<Inverse> inverse = Invert(basis);
  if (!inverse) return std::nullopt;
  Frame frame;
  frame.centre_ = std::move(centre);
  frame.basis_ = std::move(basis);
  frame.inverse_ = *std::move(inverse);
  frame.to_w_ = frame.inverse_.matrix.Permutation();
  frame.to_y_ = frame.basis_.Permutation();
  frame.bends_ = std::move(bends);
  frame.softens_ = softens;
  return frame;
}

bool Frame::LeadsWith(size_t axes) const {
  for (size_t k = 0; k < axes; ++k) {
    for (size_t j = axes; j < dim(); ++j) {
      if (basis_(k, j) != 0) return false;
    }
  }
  return true;
}

double Frame::LogVolumeOfFirst(size_t axes) const {
  Matrix corner = Matrix::Zero(axes, axes);
  for (size_t k = 0; k < axes; ++k) {
    for (size_t j = 0; j < axes; ++j) corner(k, j) = basis_(k, j);
  }
  return Invert(corner).value_or(Inverse()).log_determinant;
}

void Frame::BendAt(size_t k, Standard& points, double* shift, double* scale) const {
  const size_t n = points.w.size();
  Evaluate(bends_[k].shift, points.w, shift, points.z, points.soft);
  Evaluate(bends_[k].log_scale, points.w, scale, points.z, points.soft);
  arrays::Affine(scale, n, 1, 0, -kLargestLogScale, kLargestLogScale, scale);
  for (size_t i = 0; i < n; ++i) points.log_slope[i] -= scale[i];
  arrays::Exp(scale, n, 0, scale);
}

Points Frame::Linear(Points y) const {
  for (size_t k = 0; k < dim(); ++k)
    arrays::Affine(y[k], y.size(), 1, -centre_[k], -INFINITY, INFINITY, y[k]);
  return Times(inverse_.matrix, to_w_, y);
}

FOAM_FOR_EACH_WIDTH Frame::Standard Frame::ToStandard(const Points& y, size_t axes) const {
  const size_t n = y.size();
  Standard points{.w = Linear(y), .log_slope = std::vector(Padded(n), -log_volume())};
  points.z = points.w;
  if (bends_.empty()) return points;
  std::vector<double> shift(Padded(n)), scale(Padded(n));
  if (softens_) points.soft = Points(dim(), n);
  for (size_t k = 0; k < std::min(axes, dim()); ++k) {
    BendAt(k, points, shift.data(), scale.data());
    Soften(k, points);
    double* const z = points.z[k];
    for (size_t i = 0; i < n; ++i) z[i] = (points.w[k][i] - shift[i]) / scale[i];
    const double skew = bends_[k].skew;
    if (skew == 0) continue;
    AddSkewSlope(skew, z, points);
    for (size_t i = 0; i < n; ++i) z[i] += skew * (std::sqrt(1 + z[i] * z[i]) - 1);
  }
  return points;
}

Frame::Standard Frame::Start(Points z, size_t given) const {
  const size_t n = z.size();
  if (given > 0) {
    Standard points = ToStandard(z, given);
    for (size_t k = given; k < dim(); ++k) std::copy_n(z[k], n, points.z[k]);
    return points;
  }
  return {Points(dim(), n), std::move(z), std::vector(Padded(n), -log_volume()),
          softens_ ? Points(dim(), n) : Points()};
}

FOAM_FOR_EACH_WIDTH void Frame::Advance(size_t k, Standard& points) const {
  const size_t n = points.z.size();
  if (bends_.empty()) {
    std::copy_n(points.z[k], n, points.w[k]);
    return;
  }
  std::vector<double> shift(Padded(n)), scale(Padded(n));
  BendAt(k, points, shift.data(), scale.data());
  double* const w = points.w[k];
  std::copy_n(points.z[k], n, w);
  if (const double skew = bends_[k].skew; skew != 0) {
    for (size_t i = 0; i < n; ++i) w[i] = Unskewed(w[i], skew);
    AddSkewSlope(skew, w, points);
  }
  for (size_t i = 0; i < n; ++i) w[i] = shift[i] + scale[i] * w[i];
  Soften(k, points);
}

Points Frame::Finish(const Standard& points) const {
  Points y = Times(basis_, to_y_, points.w);
  for (size_t k = 0; k < dim(); ++k) {
    for (size_t i = 0; i < y.size(); ++i) y[k][i] += centre_[k];
  }
  return y;
}

}  // namespace foam
