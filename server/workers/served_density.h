#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "server/runtime/pools.h"
#include "server/workers/crew.h"

namespace foam::server {

// A foam's density that workers evaluate. A call waits for them, so it belongs in Lane::kRemote.
class ServedDensity final : public Fingerprinted {
 public:
  ServedDensity(std::shared_ptr<Crew> crew, const Definition& definition, bool is_log,
                const std::string& version, const v1::Fingerprint& fingerprint);

  absl::Status Evaluate(const Points& points, double* values) const override {
    return EvaluateAll(points, {}, values);
  }
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    return crew_->Evaluate(assignment_, points, control, values).status();
  }
  bool is_log() const override { return assignment_->is_log; }
  bool has_gradient() const override;
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    return crew_->Evaluate(assignment_, points, control, values, {.slopes = &slopes}).status();
  }
  std::vector<std::string> outputs() const override { return assignment_->fingerprint.outputs(); }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override;
  bool Overflows(const Points& point) const override;
  std::optional<size_t> remote_batch() const override;
  std::optional<v1::Fingerprint> Seal() const override { return assignment_->fingerprint.Seal(); }

  const Crew& crew() const { return *crew_; }
  const std::shared_ptr<Assignment>& assignment() const { return assignment_; }
  size_t workers() const { return crew_->Count(*assignment_); }

 private:
  friend absl::Status ExpectWorker(const Integrand& density, const std::string& foam);

  const std::shared_ptr<Crew> crew_;
  const std::shared_ptr<Assignment> assignment_;
  mutable std::atomic<bool> has_gradient_ = false;  // It stays set while a worker is replaced.
};

// For the start of a request. If workers serve the density, this fails unless there is one, and has
// each checked again.
absl::Status ExpectWorker(const Integrand& density, const std::string& foam);

// Where work that calls this density runs.
inline Pools::Lane LaneFor(const Foam& foam, Pools::Lane usual) {
  return foam.density().is_remote() ? Pools::Lane::kRemote : usual;
}

}  // namespace foam::server
