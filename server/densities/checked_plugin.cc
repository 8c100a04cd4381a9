#include "server/densities/checked_plugin.h"

#include "core/base/status.h"

namespace foam::server {

CheckedPlugin::CheckedPlugin(std::shared_ptr<const Integrand> inner,
                             std::shared_ptr<const Plugin> plugin,
                             const v1::Fingerprint& fingerprint)
    : inner_(std::move(inner)),
      plugin_(std::move(plugin)),
      taker_(fingerprint, inner_->is_log(), plugin_->digest()),
      unchecked_(!taker_.empty()) {}

absl::Status CheckedPlugin::Evaluate(const Points& points, double* values) const {
  FOAM_RETURN_IF_ERROR(Verify());
  FOAM_RETURN_IF_ERROR(inner_->Evaluate(points, values));
  taker_.Record(points, values);
  return absl::OkStatus();
}

absl::Status CheckedPlugin::EvaluateWithOutputs(const Points& points, const Control& control,
                                                double* values, Points& outputs) const {
  FOAM_RETURN_IF_ERROR(Verify());
  FOAM_RETURN_IF_ERROR(inner_->EvaluateWithOutputs(points, control, values, outputs));
  taker_.Record(points, values);
  return absl::OkStatus();
}

absl::Status CheckedPlugin::Verify() const {
  if (!unchecked_) return verdict_;
  const std::lock_guard checking(checking_);
  if (!unchecked_) return verdict_;
  const v1::Fingerprint fingerprint = taker_.Peek();
  const Points points = PointsOf(fingerprint);
  std::vector<double> values(Padded(points.size()));
  FOAM_RETURN_IF_ERROR(inner_->Evaluate(points, values.data()));
  const absl::Status same = is_log() == fingerprint.is_log()
                                ? Compare(fingerprint, std::span(values).first(points.size()),
                                          fingerprint.plugin_digest() != plugin_->digest())
                                : Refused("FOAM_LOG_DENSITY was added or removed");
  if (!same.ok()) {
    verdict_ = Refused(
        "the plugin '{}' has changed, and gives other values than the foam was built with: {}",
        plugin_->info().id, MessageOf(same));
  }
  unchecked_ = false;
  return verdict_;
}

}  // namespace foam::server
