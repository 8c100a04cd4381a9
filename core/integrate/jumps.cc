#include "core/integrate/jumps.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/random/philox.h"

namespace foam {
namespace {

constexpr size_t kPairs = 64;

absl::StatusOr<std::vector<double>> LogsAt(const Foam& foam, const Points& unit,
                                           const Control& control) {
  Points user(unit.dim(), kPairs);
  std::vector<double> logs(Padded(kPairs));
  FOAM_RETURN_IF_ERROR(foam.density().Lenient().Evaluate(unit, control, user, logs.data()));
  foam.density().ToLog(logs.data(), kPairs);
  return logs;
}

// At most 1, which is a jump to zero.
double Step(double log_a, double log_b) {
  return log_a == log_b ? 0 : std::min(std::abs(log_a - log_b), 1.0);
}

}  // namespace

// The way from an event to a point anywhere is halved, each time keeping the half that changes
// more.
absl::StatusOr<Jumps> Jumps::Find(const Foam& foam, const Control& control) {
  constexpr int kHalvings = 44;
  constexpr double kLeastStep = 1e-3;
  const Philox random(foam.definition().seed, Purpose::kIntegrate);
  Jumps jumps;
  Points &near = jumps.near_, &far = jumps.far_;
  near = far = Points(foam.dim(), kPairs);
  random.Fill(0, near);
  random.Fill(kPairs, far);
  uint32_t channels[kPairs];
  double inverse_envelope[kTile];
  for (size_t i = 0; i < kPairs; ++i)
    channels[i] = foam.sampler().PickInOrder((static_cast<double>(i) + 0.5) / kPairs);
  foam.sampler().Place(channels, near, inverse_envelope);

  FOAM_ASSIGN_OR_RETURN(std::vector<double> at_near, LogsAt(foam, near, control));
  FOAM_ASSIGN_OR_RETURN(std::vector<double> at_far, LogsAt(foam, far, control));
  const double top = *std::max_element(at_near.data(), &at_near[0] + kPairs);
  const auto change = [=](double a, double b) {
    return std::abs(std::exp(a - top) - std::exp(b - top));
  };
  Points middle = near;
  for (int halving = 0; halving < kHalvings; ++halving) {
    for (size_t k = 0; k < foam.dim(); ++k) {
      for (size_t i = 0; i < kPairs; ++i) middle[k][i] = (near[k][i] + far[k][i]) / 2;
    }
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> at, LogsAt(foam, middle, control));
    for (size_t i = 0; i < kPairs; ++i) {
      const bool keeps_near = change(at_near[i], at[i]) >= change(at[i], at_far[i]);
      (keeps_near ? far : near).Copy(i, middle, i, 1);
      (keeps_near ? at_far : at_near)[i] = at[i];
    }
  }
  for (size_t i = 0; i < kPairs; ++i) {
    const double step = Step(at_near[i], at_far[i]);
    const bool counts = step > kLeastStep && change(at_near[i], at_far[i]) > kLeastStep;
    jumps.steps_.push_back(counts ? step : 0);
  }
  return jumps;
}

absl::StatusOr<bool> Jumps::HaveMoved(const Foam& fork, const Control& control) const {
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> at_near, LogsAt(fork, near_, control));
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> at_far, LogsAt(fork, far_, control));
  for (size_t i = 0; i < kPairs; ++i) {
    if (Step(at_near[i], at_far[i]) < steps_[i] / 100) return true;
  }
  return false;
}

}  // namespace foam
