#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "plugins/plugin.h"
#include "server/workers/fingerprint.h"

namespace foam::server {

using plugins::Plugin;

// A plugin's density, held to the values that a foam was built with. Given a fingerprint, it checks
// that before its first batch. Given an empty one, it takes one from its batches.
class CheckedPlugin final : public Fingerprinted {
 public:
  CheckedPlugin(std::shared_ptr<const Integrand> inner, std::shared_ptr<const Plugin> plugin,
                const v1::Fingerprint& fingerprint);

  absl::Status Evaluate(const Points& points, double* values) const override;
  std::vector<std::string> outputs() const override { return inner_->outputs(); }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override;
  bool is_log() const override { return inner_->is_log(); }
  bool has_gradient() const override { return inner_->has_gradient(); }
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    return inner_->Gradient(points, control, values, slopes);
  }
  std::optional<v1::Fingerprint> Seal() const override { return taker_.Seal(); }

  const Plugin& plugin() const { return *plugin_; }
  // Checks now, unless that has been done. An error of the plugin leaves the question open.
  absl::Status Verify() const;
  // What the check found: FAILED_PRECONDITION if the values differ. It never waits for the plugin.
  absl::Status verdict() const { return unchecked_ ? absl::OkStatus() : verdict_; }

 private:
  const std::shared_ptr<const Integrand> inner_;
  const std::shared_ptr<const Plugin> plugin_;
  mutable FingerprintTaker taker_;
  mutable std::mutex checking_;
  mutable std::atomic<bool> unchecked_;
  mutable absl::Status verdict_;  // Set before `unchecked_` is cleared, and never after.
};

}  // namespace foam::server
