#include "server/workers/fingerprint.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/base/status.h"

namespace foam::server {
namespace {

constexpr size_t kPoints = 64;
// Another compiler's rounding is no change.
constexpr double kTolerance = 1e-9;
constexpr double kSinglePrecisionTolerance = 1e-4;

uint64_t HashOf(const Points& points, size_t i) {
  constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
  uint64_t hash = 1;
  for (size_t k = 0; k < points.dim(); ++k)
    hash = (std::rotl(hash, 32) ^ std::bit_cast<uint64_t>(points[k][i])) * kGoldenRatio;
  return (hash ^ hash >> 32) * kGoldenRatio;
}

// Below this size, values are compared by their difference.
double SmallValue(const v1::Fingerprint& fingerprint) {
  if (fingerprint.is_log()) return 1;
  std::vector<double> sizes;
  for (const double value : fingerprint.values()) {
    if (value != 0 && std::isfinite(value)) sizes.push_back(std::abs(value));
  }
  std::ranges::sort(sizes);
  return sizes.empty() ? 0 : 1e-3 * sizes[sizes.size() / 2];
}

bool IsSinglePrecision(double value) {
  constexpr uint64_t kExtraBits = (1 << 29) - 1;
  return (std::bit_cast<uint64_t>(value) & kExtraBits) == 0;
}

}  // namespace

FingerprintTaker::FingerprintTaker(v1::Fingerprint stored, bool is_log, uint64_t plugin_digest)
    : sealed_(!stored.values().empty()), fingerprint_(std::move(stored)) {
  if (sealed_) return;
  fingerprint_.set_is_log(is_log);
  fingerprint_.set_plugin_digest(plugin_digest);
}

void FingerprintTaker::Record(const Points& points, const double* values) {
  if (sealed_) return;
  for (size_t i = 0; i < points.size(); ++i) {
    const uint64_t hash = HashOf(points, i);
    if (hash >= highest_picked_.load(std::memory_order_relaxed) || std::isnan(values[i])) continue;
    const std::lock_guard lock(mutex_);
    (picked_[hash] = points.Get(i)).push_back(values[i]);
    if (picked_.size() > kPoints) picked_.erase(std::prev(picked_.end()));
    if (picked_.size() == kPoints) highest_picked_ = picked_.rbegin()->first;
  }
}

void FingerprintTaker::NameOutputs(const google::protobuf::RepeatedPtrField<std::string>& names) {
  const std::lock_guard lock(mutex_);
  if (!sealed_ && fingerprint_.outputs().empty()) *fingerprint_.mutable_outputs() = names;
}

std::vector<std::string> FingerprintTaker::outputs() const {
  const std::lock_guard lock(mutex_);
  return {fingerprint_.outputs().begin(), fingerprint_.outputs().end()};
}

bool FingerprintTaker::empty() const {
  const std::lock_guard lock(mutex_);
  return !sealed_ && picked_.empty();
}

v1::Fingerprint FingerprintTaker::Current() const {
  v1::Fingerprint fingerprint = fingerprint_;
  if (sealed_) return fingerprint;
  for (const auto& [hash, numbers] : picked_) {
    fingerprint.mutable_points()->Add(numbers.begin(), numbers.end() - 1);
    fingerprint.add_values(numbers.back());
  }
  return fingerprint;
}

v1::Fingerprint FingerprintTaker::Peek() const {
  const std::lock_guard lock(mutex_);
  return Current();
}

std::optional<v1::Fingerprint> FingerprintTaker::Seal() {
  const std::lock_guard lock(mutex_);
  if (!sealed_ && picked_.size() < kPoints) return std::nullopt;
  fingerprint_ = Current();
  sealed_ = true;
  picked_.clear();
  return fingerprint_;
}

Points PointsOf(const v1::Fingerprint& fingerprint) {
  const size_t dim = fingerprint.points_size() / fingerprint.values_size();
  Points points(dim, fingerprint.values_size());
  for (size_t i = 0; i < points.size(); ++i)
    points.Set(i, std::span(fingerprint.points().data() + i * dim, dim));
  return points;
}

absl::Status Compare(const v1::Fingerprint& fingerprint, std::span<const double> values,
                     bool is_rebuilt) {
  if (fingerprint.stochastic()) return absl::OkStatus();
  const double small = SmallValue(fingerprint);
  const bool single = std::ranges::all_of(fingerprint.values(), IsSinglePrecision) &&
                      std::ranges::all_of(values, IsSinglePrecision);
  const double tolerance = single ? kSinglePrecisionTolerance : kTolerance;
  for (size_t i = 0; i < values.size(); ++i) {
    const double was = fingerprint.values(static_cast<int>(i));
    const double size = std::max(std::abs(was), small);
    // A logarithm that is far down has the noise of its large terms.
    const double noise = kRoundingNoise * (fingerprint.is_log() ? 1 + size / 1e3 : size);
    if (values[i] == was || (std::isfinite(was) && std::abs(values[i] - was) <=
                                                       tolerance * size + (is_rebuilt ? 0 : noise)))
      continue;
    std::string point;
    for (const double x : PointsOf(fingerprint).Get(i))
      point += fmt::format("{}{:g}", point.empty() ? "" : ", ", x);
    return Refused("{} in place of {} at ({})", values[i], was, point);
  }
  return absl::OkStatus();
}

absl::Status Validate(const v1::Fingerprint& fingerprint, std::span<const Variable> variables) {
  constexpr size_t kMostPoints = 16 * kPoints;
  const size_t count = fingerprint.values_size();
  bool sound =
      count <= kMostPoints && std::cmp_equal(fingerprint.points_size(), count * variables.size());
  for (int i = 0; sound && i < fingerprint.points_size(); ++i) {
    const Variable& variable = variables[i % variables.size()];
    sound = variable.IsDerived() ||
            (fingerprint.points(i) >= variable.low && fingerprint.points(i) <= variable.high);
  }
  return sound ? absl::OkStatus() : Damaged("its fingerprint does not suit its variables");
}

}  // namespace foam::server
