#include "server/workers/served_density.h"

namespace foam::server {
namespace {

v1::PointBatch FormOf(const Definition& definition) {
  v1::PointBatch form;
  for (const Variable& variable : definition.variables) {
    if (variable.integer) form.add_integers(form.variables_size());
    form.add_variables(variable.name);
  }
  const Params& params = definition.integrand.params;
  form.mutable_params()->insert(params.begin(), params.end());
  return form;
}

}  // namespace

ServedDensity::ServedDensity(std::shared_ptr<Crew> crew, const Definition& definition, bool is_log,
                             const std::string& version, const v1::Fingerprint& fingerprint)
    : crew_(std::move(crew)),
      assignment_(std::make_shared<Assignment>(version, is_log, FormOf(definition), fingerprint)) {}

bool ServedDensity::has_gradient() const {
  if (!has_gradient_ && crew_->Newest().value_or(IntegrandInfo()).has_gradient)
    has_gradient_ = true;
  return has_gradient_;
}

absl::Status ServedDensity::EvaluateWithOutputs(const Points& points, const Control& control,
                                                double* values, Points& outputs) const {
  const Extras extras{.outputs = outputs.dim() > 1 ? &outputs : nullptr};
  absl::Status status = crew_->Evaluate(assignment_, points, control, values, extras).status();
  std::copy_n(values, points.size(), outputs[outputs.dim() - 1]);
  return status;
}

bool ServedDensity::Overflows(const Points& point) const {
  double values[kLanes];
  return crew_->Evaluate(assignment_, point, {}, values).value_or(false);
}

std::optional<size_t> ServedDensity::remote_batch() const {
  // Far longer than a round trip, and short enough for events to keep coming.
  constexpr double kSeconds = 0.05;
  return std::max<size_t>(workers(), 1) * crew_->PointsWithin(*assignment_, kSeconds);
}

absl::Status ExpectWorker(const Integrand& density, const std::string& foam) {
  const auto* served = dynamic_cast<const ServedDensity*>(&density);
  if (served == nullptr) return absl::OkStatus();
  served->crew_->Doubt(*served->assignment_);
  return served->workers() > 0 ? absl::OkStatus() : served->crew_->Absent(foam);
}

}  // namespace foam::server
