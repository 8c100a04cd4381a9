#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "core/foam/foam.h"
#include "foam/v1/snapshot.pb.h"
#include "server/densities/plugin.h"

namespace foam::server {

// A plugin's density, held to the values that a foam was built with. Given a fingerprint, it checks
// that before its first batch. Given an empty one, it takes one from its batches, at no extra
// calls.
class Fingerprinted final : public Integrand {
 public:
  Fingerprinted(std::shared_ptr<const Integrand> inner, std::shared_ptr<const Plugin> plugin,
                size_t dim, v1::Fingerprint fingerprint);

  // Null if the foam's density is no plugin.
  static const Fingerprinted* Of(const Foam& foam);

  absl::Status Evaluate(const Points& points, double* values) const override;
  bool is_log() const override { return inner_->is_log(); }

  const Plugin& plugin() const { return *plugin_; }
  // Checks now, unless that has been done. An error of the plugin leaves the question open.
  absl::Status Verify() const;
  // What the check found: FAILED_PRECONDITION if the values differ. It never waits for the plugin.
  absl::Status verdict() const;
  // The fingerprint, which stays as it is from then on. Empty while there have been too few points.
  std::optional<v1::Fingerprint> Seal() const;

 private:
  enum class Phase { kRecording, kUnchecked, kSettled };

  void Record(const Points& points, const double* values) const;

  const std::shared_ptr<const Integrand> inner_;
  const std::shared_ptr<const Plugin> plugin_;
  const size_t dim_;
  mutable std::atomic<Phase> phase_;
  mutable std::mutex checking_;
  mutable std::mutex mutex_;  // Guards the rest.
  mutable v1::Fingerprint fingerprint_;
  mutable absl::Status verdict_;
  // The points with the least hashes, each followed by its value: a fair pick, in whatever order
  // the threads bring them.
  mutable std::map<uint64_t, std::vector<double>> picked_;
  mutable std::atomic<uint64_t> highest_picked_ = UINT64_MAX;
};

// DATA_LOSS unless its points lie in the ranges, with one value each.
absl::Status Validate(const v1::Fingerprint& fingerprint, std::span<const Variable> variables);

}  // namespace foam::server
