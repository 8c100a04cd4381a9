#include "core/observe/observer.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "core/base/status.h"
#include "core/simd/arrays.h"
#include "core/space/region.h"

namespace foam {
namespace {

constexpr double kRounding = 1e-13;
constexpr double kTailFrom = 5;     // Times an ordinary point's part in a mean.
constexpr double kTailShows = 0.2;  // Of the error.
// What such a tail may hold beyond its highest term, in those: its power is only roughly known.
constexpr double kBeyondHighest = 8;
// Each replicate may by chance put as many points into a bin as every other. So its error is at
// least that of this many points.
constexpr double kAtEdges = 1.3;

// Of the mean of the values, each of which becomes its part in that.
double ErrorOfMean(std::span<double> values) {
  const auto n = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
  const double factor = n > 1 ? StudentFactor(1 / (n - 1)) / std::sqrt(n * (n - 1)) : 0;
  for (double& value : values) value = (value - mean) * factor;
  return std::accumulate(values.begin(), values.end(), 0.0,
                         [](double a, double b) { return std::hypot(a, b); });
}

}  // namespace

absl::Status EvaluateWhere(const Integrand& function, const Points& points, const double* weights,
                           const Control& control, double* values) {
  std::vector<uint32_t> kept;
  for (uint32_t i = 0; i < points.size(); ++i) {
    if (weights[i] != 0) kept.push_back(i);
  }
  std::vector<double> found(Padded(kept.size()));
  if (!kept.empty())
    FOAM_RETURN_IF_ERROR(function.EvaluateAll(points.Pick(kept), control, found.data()));
  std::fill_n(values, points.size(), 0.0);
  for (size_t j = 0; j < kept.size(); ++j) values[kept[j]] = found[j];
  return absl::OkStatus();
}

Observer::Observer(const Foam& foam, const Observables& observables)
    : foam_(foam), observables_(observables), moments_(observables.means.size()) {
  for (const HistogramSpec& histogram : observables.histograms) {
    fillings_.push_back({std::vector<double>(kMostReplicates * histogram.cells()),
                         std::vector<Sizes>(histogram.cells())});
  }
}

// Where the density is zero, an observable need have no value.
absl::Status Observer::Evaluate(const Observable& observable, const Points& points,
                                const double* terms, bool may_be_infinite, const Control& control,
                                double* values) const {
  FOAM_RETURN_IF_ERROR(control.Check());
  const Integrand& function = *observable.function;
  FOAM_RETURN_IF_ERROR(function.remote_batch()
                           ? EvaluateWhere(function, points, terms, control, values)
                           : function.EvaluateAll(points, control, values));
  const double most = may_be_infinite ? INFINITY : 1e150;
  if (arrays::AllWithin(values, points.size(), -most, most)) return absl::OkStatus();
  for (size_t i = 0; i < points.size(); ++i) {
    if (std::abs(values[i]) <= most) continue;
    if (terms[i] != 0) {
      return Invalid(
          "'{}' is {} at {}{}", observable.label, values[i],
          Domain(BoxOf(foam_.definition().variables)).Describe(points.Get(i)),
          std::isfinite(values[i])
              ? ", too large to be squared; scale it down, or make it part of the density"
              : "");
    }
    values[i] = 0;
  }
  return absl::OkStatus();
}

absl::Status Observer::Look(const Points& points, const double* terms,
                            std::span<const Stretch> stretches, const Control& control,
                            Notes& notes) const {
  const size_t n = points.size(), before = notes.terms_.size();
  notes.stretches_.insert(notes.stretches_.end(), stretches.begin(), stretches.end());
  notes.terms_.insert(notes.terms_.end(), terms, terms + n);
  notes.values_.resize(Padded(n));
  double* const values = notes.values_.data();

  notes.cells_.resize(fillings_.size());
  for (size_t h = 0; h < fillings_.size(); ++h) {
    notes.cells_[h].resize(before + n);
    for (const auto& [value, binning] : observables_.histograms[h].axes) {
      FOAM_RETURN_IF_ERROR(Evaluate(value, points, terms, true, control, values));
      binning.Find(values, n, &notes.cells_[h][before]);
    }
  }

  notes.moments_.resize(moments_.size());
  if (moments_.empty()) return absl::OkStatus();
  size_t i = 0;
  for (const auto [replicate, count, ordinary] : stretches) {
    double total = 0;
    for (const size_t end = i + count; i < end; ++i) {
      total += terms[i];
      notes.all_ = {notes.all_.absolute + std::abs(terms[i]),
                    notes.all_.squares + terms[i] * terms[i]};
    }
    notes.totals_[replicate] += total;
  }
  for (size_t m = 0; m < moments_.size(); ++m) {
    FOAM_RETURN_IF_ERROR(Evaluate(observables_.means[m], points, terms, false, control, values));
    Moments& moments = notes.moments_[m];
    i = 0;
    for (const auto [replicate, count, ordinary] : stretches) {
      double sum = 0, squares = 0, absolute = 0, heaviest = 0, largest = moments.largest;
      for (const size_t end = i + count; i < end; ++i) {
        sum += terms[i] * values[i];
        absolute += std::abs(terms[i] * values[i]);
        heaviest = std::max(heaviest, std::abs(terms[i] * values[i]));
        squares += std::abs(terms[i]) * values[i] * values[i];
        largest = std::max(largest, terms[i] == 0 ? 0 : std::abs(values[i]));
        moments.zeros += terms[i] == 0 || values[i] == 0 ? 1 : 0;
        moments.ones += terms[i] == 0 || values[i] == 1 ? 1 : 0;
      }
      moments.sums[replicate] += sum;
      moments.squares += squares;
      moments.absolute += absolute;
      const double high = std::min(heaviest, 2 * absolute / count);
      for (size_t j = i - count; heaviest > high && j < i; ++j) {
        if (std::abs(terms[j] * values[j]) > high) moments.tail.Add(std::abs(terms[j] * values[j]));
      }
      moments.largest = largest;
    }
  }
  return absl::OkStatus();
}

void Observer::Add(Notes& notes) {
  const Notes seen = std::exchange(notes, {});
  const std::vector<double>& terms = seen.terms_;
  if (terms.empty()) return;
  points_ += terms.size();
  all_ = {all_.absolute + seen.all_.absolute, all_.squares + seen.all_.squares};
  for (size_t r = 0; r < kMostReplicates; ++r) totals_[r] += seen.totals_[r];
  for (size_t m = 0; m < moments_.size(); ++m) {
    Moments& moments = moments_[m];
    const Moments& more = seen.moments_[m];
    for (size_t r = 0; r < kMostReplicates; ++r) moments.sums[r] += more.sums[r];
    moments.squares += more.squares;
    moments.absolute += more.absolute;
    for (const double term : more.tail.terms()) moments.tail.Add(term);
    moments.largest = std::max(moments.largest, more.largest);
    moments.zeros += more.zeros;
    moments.ones += more.ones;
  }
  for (size_t h = 0; h < fillings_.size(); ++h) {
    Sizes* const sizes = fillings_[h].sizes.data();
    const uint32_t* const cells = seen.cells_[h].data();
    size_t i = 0;
    for (const auto [replicate, count, ordinary] : seen.stretches_) {
      double* const sums = &fillings_[h].sums[replicate * fillings_[h].sizes.size()];
      for (const size_t end = i + count; i < end; ++i) {
        const double term = terms[i];
        sums[cells[i]] += term;
        Sizes& own = sizes[cells[i]];
        own.absolute += std::abs(term);
        own.squares += term * term;
        if (ordinary > own.ordinary) [[unlikely]]
          own.ordinary = ordinary;
      }
    }
  }
}

// A ratio of two sums, with the error of its linear part.
Mean Observer::MeanOf(const Moments& moments, size_t replicates, double unmet) const {
  const double total = std::accumulate(totals_, totals_ + replicates, 0.0);
  Mean mean{.value = std::accumulate(moments.sums, moments.sums + replicates, 0.0) / total,
            .scale = std::sqrt(moments.squares / all_.absolute)};
  for (size_t r = 0; r < replicates; ++r) {
    mean.deviations.push_back((moments.sums[r] - mean.value * totals_[r]) *
                              static_cast<double>(replicates) / total);
  }
  mean.error = ErrorOfMean(mean.deviations) + kRounding * mean.scale;
  if (replicates == 1) return mean;
  const double spread = std::sqrt(std::max(mean.scale * mean.scale - mean.value * mean.value, 0.0));
  mean.error = std::hypot(mean.error, unmet * spread);
  const double ordinary = all_.squares / all_.absolute * (moments.absolute / all_.absolute);
  HeavyTail tail;
  for (const double term : moments.tail.terms()) tail.Add(term > kTailFrom * ordinary ? term : 0);
  mean.has_heavy_tail = tail.Unmet() / std::abs(total) > kTailShows * mean.error;
  if (mean.has_heavy_tail) {
    const double beyond = std::max(tail.Unmet(), kBeyondHighest * tail.terms()[0]);
    mean.error = std::hypot(mean.error, beyond / total);
  }
  // Where nearly all values are 0, or 1, the replicates cannot show how often they are not.
  if (static_cast<double>(points_ - std::max(moments.zeros, moments.ones)) < Bin::kEnough) {
    const double one_point = all_.squares / all_.absolute / std::abs(total);
    mean.error =
        std::hypot(mean.error, 2 * one_point * (moments.largest > 0 ? moments.largest : 1));
  }
  return mean;
}

// What the replicates' totals lack of the whole is shared out among the bins. So they add up to the
// integral, and lose the noise that all have in common.
std::vector<Bin> Observer::BinsOf(const Filling& filling, size_t replicates, double divisor,
                                  const Evidence& whole, std::optional<double> log_unit) const {
  const size_t cells = filling.sizes.size();
  const double scale = 1 / (divisor * static_cast<double>(replicates));
  std::vector<double> totals(replicates), sums(cells), deviations(replicates);
  for (size_t r = 0; r < replicates; ++r) {
    for (size_t c = 0; c < cells; ++c) {
      totals[r] += filling.sums[r * cells + c];
      sums[c] += filling.sums[r * cells + c] * scale;
    }
  }
  double lacking = whole.mean, size = std::numeric_limits<double>::min();
  for (const double sum : sums) {
    lacking -= sum;
    size += std::abs(sum);
  }
  const double one_point =
      std::max(whole.mean_absolute, whole.largest / 4) / static_cast<double>(whole.trials);
  std::vector<Bin> bins;
  for (size_t c = 0; c < cells; ++c) {
    const double share = std::abs(sums[c]) / size, value = sums[c] + share * lacking;
    for (size_t r = 0; r < replicates; ++r)
      deviations[r] = (filling.sums[r * cells + c] - share * totals[r]) / divisor;
    const auto [absolute, squares, ordinary] = filling.sizes[c];
    const double count =
        replicates == 1 ? INFINITY : (squares > 0 ? absolute * absolute / squares : 0);
    double own = ErrorOfMean(deviations) + kRounding * absolute * scale;
    if (count < Bin::kEnough) {
      own = std::hypot(std::max(own, std::sqrt(squares) * scale), 2 * one_point);
    } else if (share < 1) {
      own = std::max(own, kAtEdges * absolute * scale / count);
      // Many light points do not show the part of a bin that only an ordinary one would meet.
      own = std::max(own, std::min(ordinary, absolute / 2) * scale);
      // A bin that comes out low also shows too little scatter. So the error is that of a value
      // two errors higher.
      own *= 1 + 2 * std::min(own / (absolute * scale), 1 / std::sqrt(count));
    }
    const double error = std::hypot(own, share * whole.error);
    const Integral integral =
        log_unit ? IntegralFrom(*log_unit, value, error) : IntegralFrom(foam_, value, error);
    const double fraction = value / whole.mean;
    bins.push_back({integral.value, integral.error, fraction,
                    std::hypot(own, (share - fraction) * whole.error) / std::abs(whole.mean),
                    count});
  }
  return bins;
}

Observed Observer::Result(size_t replicates, double divisor, const Evidence& whole, double unmet,
                          std::optional<double> log_unit) const {
  Observed observed{.replicates = replicates};
  for (const Moments& moments : moments_)
    observed.means.push_back(MeanOf(moments, replicates, unmet));
  for (const Filling& filling : fillings_)
    observed.histograms.push_back(BinsOf(filling, replicates, divisor, whole, log_unit));
  return observed;
}

}  // namespace foam
