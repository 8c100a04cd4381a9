#include "core/adapt/sample.h"

#include <cmath>

#include "core/base/status.h"
#include "core/simd/arrays.h"

namespace foam {

double LogSum(double a, double b) {
  if (a < b) std::swap(a, b);
  return b == kLogZero || b < a - 40 ? a : a + std::log1p(std::exp(b - a));
}

std::vector<double> Exps(std::vector<double> values) {
  const size_t n = values.size();
  values.resize(Padded(n));
  arrays::Exp(values.data(), n, 0, values.data());
  values.resize(n);
  return values;
}

void Sample::Append(const Sample& other) {
  if (other.size() == 0) return;
  Points joined(other.x.dim(), size() + other.size());
  if (size() > 0) joined.Copy(0, x, 0, size());
  joined.Copy(size(), other.x, 0, other.size());
  x = std::move(joined);
  log_f.insert(log_f.end(), other.log_f.begin(), other.log_f.end());
  sign.insert(sign.end(), other.sign.begin(), other.sign.end());
  log_volume.insert(log_volume.end(), other.log_volume.begin(), other.log_volume.end());
}

Sample Sample::Pick(std::span<const uint32_t> indices) const {
  const size_t n = indices.size();
  Sample picked{Points(x.dim(), n), std::vector<double>(n), std::vector<int8_t>(n),
                std::vector<double>(n)};
  for (size_t k = 0; k < x.dim(); ++k) {
    for (size_t i = 0; i < n; ++i) picked.x[k][i] = x[k][indices[i]];
  }
  for (size_t i = 0; i < n; ++i) {
    picked.log_f[i] = log_f[indices[i]];
    picked.sign[i] = sign[indices[i]];
    picked.log_volume[i] = log_volume[indices[i]];
  }
  return picked;
}

Points Allowance::Uniforms(size_t count) {
  Points uniforms(setting_.density.dim() + 1, count);
  setting_.sobol.Fill(random_, scrambles_++, 0, count, uniforms, 0);
  return uniforms;
}

absl::StatusOr<Sample> Allowance::Call(const Density& density, Points x) {
  const size_t n = x.size();
  if (n > left()) return absl::InternalError("the build would exceed its calls");
  used_ += n;
  Sample sample{std::move(x), std::vector<double>(Padded(n)), std::vector<int8_t>(n, 1),
                std::vector<double>(n)};
  Points user(density.dim(), n);
  FOAM_RETURN_IF_ERROR(
      density.Evaluate(sample.x, setting_.task.control, user, sample.log_f.data()));
  if (!density.integrand()->is_log()) {
    for (size_t i = 0; i < n; ++i) sample.sign[i] = sample.log_f[i] < 0 ? -1 : 1;
  }
  density.ToLog(sample.log_f.data(), n);
  sample.log_f.resize(n);
  // A search may overflow, and a logarithm far enough down is as good as zero.
  for (double& log_f : sample.log_f) {
    if (!(std::abs(log_f) < 1e100)) log_f = kLogZero;
  }
  return sample;
}

}  // namespace foam
