#include "core/space/density.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <limits>
#include <map>
#include <numbers>

#include "absl/container/fixed_array.h"
#include "core/base/status.h"
#include "core/simd/arrays.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLargest = std::numeric_limits<double>::max();
// Beyond this a double cannot hold a logarithm to even three decimals.
constexpr double kLargestLog = 1e12;
constexpr char kBadValue[] = "foam/bad-value";
constexpr double kAssumedSecondsPerCall = 1e-3;

int Bounded(int64_t exponent) {
  return static_cast<int>(std::clamp<int64_t>(exponent, -4000, 4000));
}

bool IsDegenerate(const Domain& domain, const Points& box, uint32_t i) {
  if (!domain.region() || domain.region()->channels() == nullptr) return false;
  Points point = box.Pick({&i, 1});
  domain.region()->ToUser(point);
  return domain.region()->multichannel()->NearestEdges(point)[0].distance <
         Multichannel::kUnresolved;
}

// Returns the logarithm of the largest Jacobian there.
double ToUserBox(const Domain& domain, std::span<const Interval> unit, Interval* box) {
  double log_slope = 0;
  for (size_t k = 0; k < unit.size(); ++k) {
    const AxisMap& axis = domain.axis(k);
    if (axis.is_linear()) {
      box[k] = {axis.LinearToUser(unit[k].low), axis.LinearToUser(unit[k].high)};
      continue;
    }
    const double ends[kLanes] = {unit[k].low, unit[k].high};
    double x[kLanes] = {}, slopes[kLanes] = {};
    axis.ToUser(ends, 2, x, slopes);
    box[k] = {x[0], x[1]};
    log_slope += std::log(axis.SteepestBetween(x, slopes));
  }
  return log_slope;
}

}  // namespace

absl::Status NegativeEverywhere(size_t points) {
  return Invalid(
      "the density is negative at all {} points of a batch; if it is a logarithm, use "
      "--log-formula, and only if its sign is meant, --signed",
      points);
}

bool IsBadValue(const absl::Status& error) { return error.GetPayload(kBadValue).has_value(); }

double Scale::Times(double value) const { return std::ldexp(value * mantissa, Bounded(exponent)); }

double Scale::LogTimes(double value) const {
  return std::log(std::abs(value) * mantissa) + static_cast<double>(exponent) * std::numbers::ln2;
}

Density::Density(std::shared_ptr<const Integrand> integrand, Domain domain, ValuePolicy policy)
    : integrand_(std::move(integrand)),
      domain_(std::move(domain)),
      policy_(policy),
      seconds_per_call_(std::make_shared<std::atomic<double>>(
          integrand_->cost().value_or(kAssumedSecondsPerCall))) {}

absl::Status Density::Call(const Points& user, const Control& control, double* values,
                           Points* outputs) const {
  const auto call = [&] {
    if (outputs != nullptr)
      return integrand_->EvaluateWithOutputs(user, {.spared = control.spared}, values, *outputs);
    return control.spared != nullptr
               ? integrand_->EvaluateAll(user, {.spared = control.spared}, values)
               : integrand_->Evaluate(user, values);
  };
  if (integrand_->cost() || user.size() == 0) return call();
  const auto start = std::chrono::steady_clock::now();
  absl::Status status = call();
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  const double seconds = elapsed.count() / static_cast<double>(user.size());
  // The geometric mean forgets a wrong guess quickly, and gives one interruption little say.
  seconds_per_call_->store(std::sqrt(*seconds_per_call_ * std::max(seconds, 1e-10)),
                           std::memory_order_relaxed);
  return status;
}

absl::Status Density::CallInSlices(const Points& user, const Control& control, double* values,
                                   Points* outputs) const {
  if (is_remote_) {
    Control own = control;
    own.tolerates_failures = lenient_ || !policy_.nan_as_zero;  // Or they would pass unseen.
    return outputs != nullptr ? integrand_->EvaluateWithOutputs(user, own, values, *outputs)
                              : integrand_->EvaluateAll(user, own, values);
  }
  // Long enough to be worth a hand-over, and short enough to share out evenly.
  constexpr double kSliceSeconds = 1.5e-4;
  const size_t slice = CallsWithin(kSliceSeconds);
  if (user.size() <= slice) {
    FOAM_RETURN_IF_ERROR(control.Check());
    return Call(user, control, values, outputs);
  }
  return control.ForEach((user.size() + slice - 1) / slice, [&](size_t index) {
    const size_t first = index * slice;
    Points part(dim(), std::min(slice, user.size() - first));
    part.Copy(0, user, first, part.size());
    if (outputs == nullptr) return Call(part, control, values + first, nullptr);
    Points own(outputs->dim(), part.size());
    absl::Status status = Call(part, control, values + first, &own);
    outputs->Copy(first, own, 0, own.size());
    return status;
  });
}

// Rounding can put a point exactly on a pole, or on a 0 / 0. It stands for those next to it.
std::optional<double> Density::ValueBeside(std::span<const double> point, Interval allowed,
                                           const Control& control) const {
  constexpr double kStep = 0x1p-50;  // A few units in the last place.
  Points beside(dim(), 2 * dim());
  for (size_t i = 0; i < beside.size(); ++i) {
    beside.Set(i, point);
    const Variable& variable = domain_.variables()[i / 2];
    const double x = point[i / 2] * (i % 2 == 0 ? 1 + kStep : 1 - kStep);
    if (x > variable.low && x < variable.high) beside[i / 2][i] = x;
  }
  std::vector<double> values(Padded(beside.size()));
  if (!integrand_->EvaluateAll(beside, control, values.data()).ok()) return std::nullopt;
  for (size_t i = 0; i < beside.size(); ++i) {
    if (allowed.Holds(values[i])) return values[i];
  }
  return std::nullopt;
}

absl::Status Density::ApplyPolicy(const Points& user, const Control& control,
                                  double* values) const {
  const bool is_log = integrand_->is_log();
  const double low = is_log ? -kInfinity : (policy_.is_signed ? -kLargest : 0);
  const double high = is_log ? kLargestLog : kLargest;
  if (arrays::AllWithin(values, user.size(), low, high)) return absl::OkStatus();
  // More such points than rounding explains are a fault of the density, and each costs calls.
  const size_t most_on_poles = 8 + user.size() / (integrand_->cost() ? 4 : 64);
  std::map<std::vector<double>, double> on_poles;
  for (uint32_t i = 0; i < user.size(); ++i) {
    const double value = values[i];
    if (value >= low && value <= high) continue;
    const bool is_number = std::isfinite(value);
    if (const auto known = on_poles.empty() ? on_poles.end() : on_poles.find(user.Get(i));
        known != on_poles.end()) {
      values[i] = known->second;
      continue;
    }
    if (lenient_ || (std::isnan(value) && policy_.nan_as_zero) || IsDegenerate(domain_, user, i) ||
        (!is_number && tails_->Hold(*integrand_, domain_, user.Get(i)))) {
      values[i] = is_log ? -kInfinity : 0;
      continue;
    }
    if (is_remote_ && std::isnan(value)) {  // It may stand for a failure, which this one reports.
      double again[kLanes];
      FOAM_RETURN_IF_ERROR(integrand_->EvaluateAll(user.Pick({&i, 1}), control, again));
    }
    if (const auto beside = is_number || on_poles.size() == most_on_poles
                                ? std::nullopt
                                : ValueBeside(user.Get(i), {low, high}, control)) {
      values[i] = on_poles[user.Get(i)] = *beside;
      continue;
    }
    return Refusal(user, values, i);
  }
  return absl::OkStatus();
}

absl::Status Density::Refusal(const Points& user, const double* values, uint32_t i) const {
  const double value = values[i];
  const std::string point = domain_.Describe(user.Get(i));
  if (const Region* region = domain_.region().get()) {
    Points one = user.Pick({&i, 1});
    if (const auto fault = region->FaultAt(one)) {
      const std::string& name = domain_.NameOf(*fault);
      return Invalid(
          "a limit of {} is NaN, infinite, or on a log axis not above 0, at {}; if the range is "
          "empty there, use --nan-as-zero",
          name, point.substr(0, point.find(", " + name + " = ")));
    }
    if (std::isnan(region->ToUser(one)[0]))
      return Invalid("a mass is negative, or it or the energy is not finite, at {}", point);
    if (std::isnan(region->LogPriors(one)[0]))
      return Invalid("an argument of a prior makes no sense at {}", point);
  }
  if (std::isnan(value))
    return Invalid("the density is NaN at {}; fix it there, or use --nan-as-zero", point);
  if (integrand_->is_log())
    return Invalid("the log-density is infinite or too large ({}) at {}", value, point);
  if (std::isinf(value)) {
    return Invalid(
        "the density is infinite ({}) at {}; its integral may be divergent there; if not, cap it "
        "with min(f, 1e15); if it only overflows, give its logarithm with --log-formula",
        value, point);
  }
  // A likelihood's logarithm may be positive around its top.
  const size_t negative =
      std::count_if(values, values + user.size(), [](double f) { return f < 0; });
  const size_t positive =
      std::count_if(values, values + user.size(), [](double f) { return f > 0; });
  if (positive == 0 && negative == user.size() && negative > 8) return NegativeEverywhere(negative);
  return Invalid(
      "the density is negative ({}) at {}; {}if that is meant, use --signed", value, point,
      negative > 10 * positive + 8 ? "if it is a logarithm, use --log-formula, and " : "");
}

absl::Status Density::Evaluate(const Points& unit, const Control& control, Points& user,
                               double* raw, const Points& exact) const {
  if (user.dim() == dim()) return Evaluate(unit, control, user, raw, exact, nullptr);
  Points narrow(dim(), unit.size()), outputs(width() - dim(), unit.size());
  FOAM_RETURN_IF_ERROR(Evaluate(unit, control, narrow, raw, exact, &outputs));
  user = narrow.Beside(outputs);
  return absl::OkStatus();
}

absl::Status Density::Evaluate(const Points& unit, const Control& control, Points& user,
                               double* raw, const Points& exact, Points* outputs) const {
  const size_t n = unit.size();
  user.Resize(n);
  Points slopes;
  for (size_t k = 0; k < dim(); ++k) {
    const AxisMap& axis = domain_.axis(k);
    if (!axis.is_linear() && slopes.dim() == 0) slopes = Points(dim(), n);
    axis.ToUser(unit[k], n, user[k], axis.is_linear() ? nullptr : slopes[k]);
    if (k < exact.dim()) std::copy_n(exact[k], n, user[k]);
  }
  FOAM_RETURN_IF_ERROR(CallInSlices(user, control, raw, outputs));
  if (absl::Status status = ApplyPolicy(user, control, raw); !status.ok()) {
    status.SetPayload(kBadValue, {});
    return status;
  }
  if (slopes.dim() == 0) return absl::OkStatus();
  for (size_t k = 0; k < dim(); ++k) {
    if (domain_.axis(k).is_linear()) continue;
    if (integrand_->is_log()) {
      arrays::LogAbs(slopes[k], n, slopes[k]);
      for (size_t i = 0; i < n; ++i) raw[i] += slopes[k][i];
    } else {
      arrays::Multiply(raw, n, slopes[k]);
    }
  }
  if (integrand_->is_log() || lenient_ || arrays::AllWithin(raw, n, -kLargest, kLargest)) return {};
  const size_t bad =
      std::find_if_not(raw, raw + n, [](double v) { return std::isfinite(v); }) - raw;
  return Invalid(
      "the integral overflows near {}: it is probably divergent; if not, use --log-formula",
      domain_.Describe(user.Get(bad)));
}

absl::Status Density::EvaluateInRegion(const Points& unit, const Control& control, Points& user,
                                       double* raw, const Points& exact) const {
  Points box(dim(), unit.size());
  user.Resize(unit.size());
  return Evaluate(unit, control, box, raw, exact, &user);
}

absl::Status Density::EvaluateLogAt(const Points& user, const Control& control, double* log_f,
                                    double* signs) const {
  FOAM_RETURN_IF_ERROR(CallInSlices(user, control, log_f));
  FOAM_RETURN_IF_ERROR(ApplyPolicy(user, control, log_f));
  for (size_t i = 0; signs != nullptr && i < user.size(); ++i)
    signs[i] = !integrand_->is_log() && log_f[i] < 0 ? -1 : 1;
  ToLog(log_f, user.size());
  return absl::OkStatus();
}

std::optional<Interval> Density::LogBounds(std::span<const Interval> unit) const {
  absl::FixedArray<Interval> box(dim());
  const double log_slope = ToUserBox(domain_, unit, box.data());
  const std::optional<Interval> bounds = foam::LogBounds(*integrand_, {box.data(), dim()});
  if (!bounds || bounds->high == -kInfinity) return bounds;
  return std::isfinite(log_slope) ? Interval{bounds->low + log_slope, bounds->high + log_slope}
                                  : Interval();
}

std::vector<LogBounder> Density::terms() const {
  std::vector<LogBounder> terms = integrand_->terms();
  for (LogBounder& term : terms) {
    term = [this, on_user = std::move(term)](std::span<const Interval> unit) {
      absl::FixedArray<Interval> box(dim());
      ToUserBox(domain_, unit, box.data());
      return on_user({box.data(), dim()});
    };
  }
  return terms;
}

Density Density::Lenient() const {
  Density copy = *this;
  copy.lenient_ = true;
  return copy;
}

void Density::ToScaled(double* raw, size_t n, int64_t exponent) const {
  if (integrand_->is_log()) {
    arrays::Exp(raw, n, -static_cast<double>(exponent) * std::numbers::ln2, raw);
    return;
  }
  // 2^-exponent may itself be out of range.
  constexpr int kStep = 1000;
  for (int left = Bounded(-exponent); left != 0;) {
    const int step = std::clamp(left, -kStep, kStep);
    arrays::Scale(raw, n, std::ldexp(1.0, step));
    left -= step;
  }
}

void Density::ToLog(double* raw, size_t n) const {
  if (!integrand_->is_log()) arrays::LogAbs(raw, n, raw);
}

Scale Density::Units(int64_t exponent) const {
  Scale scale{.exponent = exponent};
  for (size_t k = 0; k < dim(); ++k) {
    int shift = 0;
    scale.mantissa = std::frexp(scale.mantissa * domain_.axis(k).unit_length(), &shift);
    scale.exponent += shift;
  }
  return scale;
}

size_t Density::CallsWithin(double seconds) const {
  const double calls = seconds / seconds_per_call_->load(std::memory_order_relaxed);
  return static_cast<size_t>(std::clamp(calls, 1.0, 1e9));
}

}  // namespace foam
