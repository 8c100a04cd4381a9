#include "client/cpp/estimates.h"

#include <algorithm>
#include <cmath>

namespace foam::client {
namespace {

using Numbers = google::protobuf::RepeatedField<double>;

bool AreAlike(const v1::Estimate& a, const v1::Estimate& b) {
  const auto same_axis = [](const auto& x, const auto& y) {
    return x.formula() == y.formula() && std::ranges::equal(x.edges(), y.edges());
  };
  return a.scan().empty() && b.scan().empty() &&
         std::ranges::equal(a.means(), b.means(), {}, &v1::Mean::label, &v1::Mean::label) &&
         std::ranges::equal(a.histograms(), b.histograms(), [&](const auto& x, const auto& y) {
           return x.label() == y.label() && std::ranges::equal(x.axes(), y.axes(), same_axis);
         });
}

constexpr double kMostApart = 8;  // Errors.

bool Contradict(const v1::Estimate& a, const v1::Estimate& b) {
  const auto apart = [](double x, double x_error, double y, double y_error) {
    return std::abs(x - y) > kMostApart * std::hypot(x_error, y_error);
  };
  return apart(a.log_integral(), a.relative_error(), b.log_integral(), b.relative_error()) ||
         !std::ranges::equal(a.means(), b.means(), [&](const v1::Mean& x, const v1::Mean& y) {
           return !apart(x.value(), x.error(), y.value(), y.error());
         });
}

// Gives `more` this share of the result.
class Mixer {
 public:
  explicit Mixer(double share) : share_(share) {}

  double Value(double own, double more) const { return (1 - share_) * own + share_ * more; }
  double Error(double own, double more) const {
    return std::hypot((1 - share_) * own, share_ * more);
  }

  void Mix(Numbers& own, const Numbers& more, double (Mixer::*rule)(double, double) const) const {
    for (int i = 0; i < own.size(); ++i) own[i] = (this->*rule)(own[i], more[i]);
  }

  void Mix(v1::Estimate& own, const v1::Estimate& more) const {
    // Against the larger, so that neither overflows.
    const double top = std::max({own.log_integral(), more.log_integral(), -1e300});
    const auto scaled = [=](const v1::Estimate& e) {
      return std::copysign(std::exp(e.log_integral() - top), e.integral());
    };
    const double value = Value(scaled(own), scaled(more));
    own.set_relative_error(
        Error(scaled(own) * own.relative_error(), scaled(more) * more.relative_error()) /
        std::abs(value));
    own.set_log_integral(top + std::log(std::abs(value)));
    own.set_integral(Value(own.integral(), more.integral()));
    own.set_error(Error(own.error(), more.error()));
    for (int m = 0; m < own.means_size(); ++m) {
      v1::Mean& mean = *own.mutable_means(m);
      mean.set_value(Value(mean.value(), more.means(m).value()));
      mean.set_error(Error(mean.error(), more.means(m).error()));
      for (double& part : *mean.mutable_deviations()) part *= 1 - share_;
      for (const double part : more.means(m).deviations()) mean.add_deviations(part * share_);
    }
    for (int i = 0; i < own.covariance_size(); ++i)
      own.set_covariance(i, Value((1 - share_) * own.covariance(i), share_ * more.covariance(i)));
    for (int h = 0; h < own.histograms_size(); ++h) {
      v1::Histogram& bins = *own.mutable_histograms(h);
      const v1::Histogram& others = more.histograms(h);
      Mix(*bins.mutable_values(), others.values(), &Mixer::Value);
      Mix(*bins.mutable_errors(), others.errors(), &Mixer::Error);
      Mix(*bins.mutable_fractions(), others.fractions(), &Mixer::Value);
      Mix(*bins.mutable_fraction_errors(), others.fraction_errors(), &Mixer::Error);
      for (int c = 0; c < bins.counts_size(); ++c)
        bins.set_counts(c, bins.counts(c) + others.counts(c));
    }
  }

 private:
  double share_;
};

}  // namespace

absl::StatusOr<v1::Estimate> Merge(std::span<const v1::Estimate> estimates) {
  if (estimates.empty()) return absl::InvalidArgumentError("there is nothing to merge");
  std::vector<v1::Estimate> parts(estimates.begin(), estimates.end());
  std::ranges::stable_sort(parts, std::greater(), &v1::Estimate::calls);
  v1::Estimate merged = parts[0];
  for (const v1::Estimate& more : std::span(parts).subspan(1)) {
    if (!AreAlike(merged, more))
      return absl::InvalidArgumentError(
          "only estimates of the same means and histograms, with no scan, can be merged");
    if (Contradict(parts[0], more))
      return absl::InvalidArgumentError(
          "these estimates are many errors apart, so they are not of one thing");
    const auto shared = std::ranges::count_if(more.sources(), [&](uint64_t source) {
      return std::ranges::count(merged.sources(), source) > 0;
    });
    if (shared > 0 && shared == more.sources_size()) continue;
    if (shared > 0)
      return absl::InvalidArgumentError(
          "these estimates share some of their points; merge those that they were made from");
    merged.mutable_sources()->MergeFrom(more.sources());
    merged.set_calls(merged.calls() + more.calls());
    Mixer(static_cast<double>(more.calls()) / static_cast<double>(merged.calls()))
        .Mix(merged, more);
    merged.set_converged(merged.converged() && more.converged());
    merged.set_replicates(merged.replicates() + more.replicates());
    for (const v1::Warning& warning : more.warnings()) {
      if (std::ranges::count(merged.warnings(), warning.code(), &v1::Warning::code) == 0)
        *merged.add_warnings() = warning;
    }
  }
  return merged;
}

}  // namespace foam::client
