#include "server/densities/fingerprint.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/base/status.h"

namespace foam::server {
namespace {

constexpr size_t kPoints = 64;
// Another compiler's rounding is no change.
constexpr double kTolerance = 1e-9;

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

absl::Status Compare(const v1::Fingerprint& before, const Points& points, const double* values,
                     bool is_log) {
  if (is_log != before.is_log()) return Refused("FOAM_LOG_DENSITY was added or removed");
  const double small = SmallValue(before);
  for (int i = 0; i < before.values_size(); ++i) {
    const double was = before.values(i);
    if (values[i] == was || (std::isfinite(was) && std::abs(values[i] - was) <=
                                                       kTolerance * std::max(std::abs(was), small)))
      continue;
    std::string point;
    for (const double x : points.Get(i))
      point += fmt::format("{}{:g}", point.empty() ? "" : ", ", x);
    return Refused("{} in place of {} at ({})", values[i], was, point);
  }
  return absl::OkStatus();
}

}  // namespace

Fingerprinted::Fingerprinted(std::shared_ptr<const Integrand> inner,
                             std::shared_ptr<const Plugin> plugin, size_t dim,
                             v1::Fingerprint fingerprint)
    : inner_(std::move(inner)),
      plugin_(std::move(plugin)),
      dim_(dim),
      phase_(fingerprint.values().empty() ? Phase::kRecording : Phase::kUnchecked),
      fingerprint_(std::move(fingerprint)) {}

const Fingerprinted* Fingerprinted::Of(const Foam& foam) {
  return dynamic_cast<const Fingerprinted*>(foam.density().integrand().get());
}

absl::Status Fingerprinted::Evaluate(const Points& points, double* values) const {
  FOAM_RETURN_IF_ERROR(Verify());
  FOAM_RETURN_IF_ERROR(inner_->Evaluate(points, values));
  if (phase_ == Phase::kRecording) Record(points, values);
  return absl::OkStatus();
}

absl::Status Fingerprinted::Verify() const {
  if (phase_ != Phase::kUnchecked) return verdict();
  const std::lock_guard checking(checking_);
  if (phase_ != Phase::kUnchecked) return verdict();
  Points points(dim_, fingerprint_.values_size());
  for (size_t i = 0; i < points.size(); ++i)
    points.Set(i, std::span(fingerprint_.points().data() + i * dim_, dim_));
  std::vector<double> values(Padded(points.size()));
  const absl::Status evaluated = inner_->Evaluate(points, values.data());
  FOAM_RETURN_IF_ERROR(evaluated);
  const absl::Status same = Compare(fingerprint_, points, values.data(), is_log());
  const std::lock_guard lock(mutex_);
  if (!same.ok()) {
    verdict_ = Refused(
        "the plugin '{}' has changed, and gives other values than the foam was built "
        "with: {}",
        plugin_->info().id, MessageOf(same));
  }
  phase_ = Phase::kSettled;
  return verdict_;
}

absl::Status Fingerprinted::verdict() const {
  const std::lock_guard lock(mutex_);
  return verdict_;
}

void Fingerprinted::Record(const Points& points, const double* values) const {
  for (size_t i = 0; i < points.size(); ++i) {
    const uint64_t hash = HashOf(points, i);
    if (hash >= highest_picked_.load(std::memory_order_relaxed) || std::isnan(values[i])) continue;
    const std::lock_guard lock(mutex_);
    (picked_[hash] = points.Get(i)).push_back(values[i]);
    if (picked_.size() > kPoints) picked_.erase(std::prev(picked_.end()));
    if (picked_.size() == kPoints) highest_picked_ = picked_.rbegin()->first;
  }
}

std::optional<v1::Fingerprint> Fingerprinted::Seal() const {
  const std::lock_guard lock(mutex_);
  if (phase_ != Phase::kRecording) return fingerprint_;
  if (picked_.size() < kPoints) return std::nullopt;
  for (const auto& [hash, numbers] : std::exchange(picked_, {})) {
    fingerprint_.mutable_points()->Add(numbers.begin(), numbers.end() - 1);
    fingerprint_.add_values(numbers.back());
  }
  fingerprint_.set_is_log(is_log());
  fingerprint_.set_plugin_digest(plugin_->digest());
  phase_ = Phase::kSettled;
  return fingerprint_;
}

absl::Status Validate(const v1::Fingerprint& fingerprint, std::span<const Variable> variables) {
  constexpr size_t kMostPoints = 16 * kPoints;
  const size_t count = fingerprint.values_size();
  bool sound =
      count <= kMostPoints && std::cmp_equal(fingerprint.points_size(), count * variables.size());
  for (int i = 0; sound && i < fingerprint.points_size(); ++i) {
    const Variable& variable = variables[i % variables.size()];
    sound = fingerprint.points(i) >= variable.low && fingerprint.points(i) <= variable.high;
  }
  return sound ? absl::OkStatus() : Damaged("its fingerprint does not suit its variables");
}

}  // namespace foam::server
