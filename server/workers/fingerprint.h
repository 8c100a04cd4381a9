// Whether code from outside, a plugin or a worker, still is the density that a foam was built with.
#pragma once

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "core/foam/foam.h"
#include "foam/v1/snapshot.pb.h"

namespace foam::server {

// Picks a few dozen points from a density's batches, at no extra calls. Thread-safe.
class FingerprintTaker {
 public:
  // If `stored` is not empty, that is the fingerprint.
  FingerprintTaker(v1::Fingerprint stored, bool is_log, uint64_t plugin_digest = 0);

  void Record(const Points& points, const double* values);
  // Keeps the first that it is given.
  void NameOutputs(const google::protobuf::RepeatedPtrField<std::string>& names);
  std::vector<std::string> outputs() const;
  bool empty() const;
  bool sealed() const { return sealed_; }
  // What there is so far.
  v1::Fingerprint Peek() const;
  // The fingerprint, which stays as it is from then on. Empty while there have been too few points.
  std::optional<v1::Fingerprint> Seal();

 private:
  v1::Fingerprint Current() const;

  std::atomic<bool> sealed_;
  mutable std::mutex mutex_;
  v1::Fingerprint fingerprint_;
  // The points with the least hashes, each followed by its value: a fair pick, in whatever order
  // the threads bring them.
  std::map<uint64_t, std::vector<double>> picked_;
  std::atomic<uint64_t> highest_picked_ = UINT64_MAX;
};

// A density that is held to a fingerprint.
class Fingerprinted : public Integrand {
 public:
  // As FingerprintTaker::Seal.
  virtual std::optional<v1::Fingerprint> Seal() const = 0;
};

// The foam's density, or null if it is not of that kind.
template <typename Kind>
const Kind* DensityAs(const Foam& foam) {
  return dynamic_cast<const Kind*>(foam.integrand().get());
}

// The fingerprint must not be empty.
Points PointsOf(const v1::Fingerprint& fingerprint);
// FAILED_PRECONDITION, naming a point, unless these are the values at its first points. Less is put
// down to noise where the code is known to have changed.
absl::Status Compare(const v1::Fingerprint& fingerprint, std::span<const double> values,
                     bool is_rebuilt = false);

// The relative change of a density that rounding may cause, as through threads or an ODE solver.
inline constexpr double kRoundingNoise = 3e-5;

// DATA_LOSS unless its points lie in the ranges, with one value each.
absl::Status Validate(const v1::Fingerprint& fingerprint, std::span<const Variable> variables);

}  // namespace foam::server
