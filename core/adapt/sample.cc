#include "core/adapt/sample.h"

#include <algorithm>
#include <cmath>
#include <numeric>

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

double LogSum(std::vector<double> logs) {
  const double top = logs.empty() ? kLogZero : std::ranges::max(logs);
  if (std::isinf(top)) return top;
  for (double& value : logs) value -= top;
  logs = Exps(std::move(logs));
  return top + std::log(std::accumulate(logs.begin(), logs.end(), 0.0));
}

std::vector<double> Shares(std::vector<double> logs) {
  const double log_total = LogSum(logs);
  for (double& value : logs) value -= log_total == kLogZero ? 0 : log_total;
  return Exps(std::move(logs));
}

double EffectiveCount(std::span<const double> weights) {
  double sum = 0, squares = 0;
  for (const double weight : weights) {
    sum += weight;
    squares += weight * weight;
  }
  return squares > 0 ? sum * sum / squares : 0;
}

std::vector<uint32_t> Resample(std::span<const double> shares, size_t count, double offset) {
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  std::vector<uint32_t> indices;
  double due = -offset;
  for (uint32_t i = 0; i < shares.size() && total > 0; ++i) {
    due += shares[i] / total * static_cast<double>(count);
    while (static_cast<double>(indices.size()) < std::min(due, static_cast<double>(count)))
      indices.push_back(i);
  }
  return indices;
}

std::vector<uint32_t> HighestFirst(std::span<const double> values, size_t most) {
  std::vector<std::pair<double, uint32_t>> order(values.size());
  for (uint32_t i = 0; i < values.size(); ++i) order[i] = {-values[i], i};
  std::vector<uint32_t> indices(std::min(most, order.size()));
  const auto end = order.begin() + std::ssize(indices);
  std::nth_element(order.begin(), end, order.end());
  std::sort(order.begin(), end);
  for (size_t i = 0; i < indices.size(); ++i) indices[i] = order[i].second;
  return indices;
}

std::vector<double> Sample::LogMasses() const {
  std::vector<double> logs(size());
  for (size_t i = 0; i < size(); ++i) logs[i] = log_f[i] + log_volume[i];
  return logs;
}

double Sample::MeanHeight() const {
  const std::vector<double> shares = Shares(LogMasses());
  return std::inner_product(shares.begin(), shares.end(), log_f.begin(), 0.0);
}

void Sample::ScaleVolumes(double log_factor) {
  for (double& value : log_volume) value += log_factor;
}

void Sample::Append(const Sample& other) {
  if (other.size() == 0) return;
  x.Append(other.x);
  log_f.insert(log_f.end(), other.log_f.begin(), other.log_f.end());
  sign.insert(sign.end(), other.sign.begin(), other.sign.end());
  log_volume.insert(log_volume.end(), other.log_volume.begin(), other.log_volume.end());
}

Sample Sample::Pick(std::span<const uint32_t> indices) const {
  const size_t n = indices.size();
  Sample picked{x.Pick(indices), std::vector<double>(n), std::vector<int8_t>(n),
                std::vector<double>(n)};
  for (size_t i = 0; i < n; ++i) {
    picked.log_f[i] = log_f[indices[i]];
    picked.sign[i] = sign[indices[i]];
    picked.log_volume[i] = log_volume[indices[i]];
  }
  return picked;
}

Sample Evened(Sample points, size_t most, size_t fewest) {
  std::vector<double> logs = points.LogMasses();
  if (fewest > 0 && !logs.empty() && EffectiveCount(Shares(logs)) < static_cast<double>(fewest)) {
    const double cap = logs[HighestFirst(logs, fewest).back()];
    for (size_t i = 0; i < logs.size(); ++i) points.log_volume[i] -= std::max(logs[i] - cap, 0.0);
    logs = points.LogMasses();
  }
  if (points.size() <= most) return points;
  // Light points are kept more often than their mass says, since the tails are made of them.
  for (double& value : logs) value /= 2;
  const std::vector<double> chances = Shares(std::move(logs));
  std::vector<uint32_t> kept = Resample(chances, most, 0.5);
  kept.erase(std::unique(kept.begin(), kept.end()), kept.end());
  for (const uint32_t i : kept)
    points.log_volume[i] -= std::log(std::min(chances[i] * static_cast<double>(most), 1.0));
  return points.Pick(kept);
}

}  // namespace foam
