#include "core/adapt/tilt/kriging.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

double Distance(std::span<const double> a, std::span<const double> b) {
  double squares = 0;
  for (size_t k = 0; k < a.size(); ++k) squares += (a[k] - b[k]) * (a[k] - b[k]);
  return std::sqrt(squares);
}

// The squares, and then the other terms of a quadratic.
Vector TrendAt(std::span<const double> t) {
  Vector terms;
  for (const double share : t) terms.push_back(share * share);
  for (size_t k = 0; k < t.size(); ++k) {
    terms.push_back(t[k]);
    for (size_t j = 0; j < k; ++j) terms.push_back(t[j] * t[k]);
  }
  terms.push_back(1);
  return terms;
}

std::vector<uint32_t> StepsFor(std::span<const Variable> given) {
  constexpr double kMostNodes = 16700, kMostSteps = 4096;
  const double steps = std::min(
      std::floor(std::pow(kMostNodes, 1 / static_cast<double>(given.size()))) - 1, kMostSteps);
  std::vector<uint32_t> all;
  for (const Variable& variable : given) {
    const double own =
        variable.integer ? std::clamp(variable.high - variable.low, 1., steps) : steps;
    all.push_back(static_cast<uint32_t>(own));
  }
  return all;
}

class Kriging {
 public:
  // Of the readings that are not zero. There must be one.
  explicit Kriging(std::span<const Reading> readings) {
    for (const Reading& reading : readings) {
      if (reading.IsZero()) continue;
      places_.push_back(reading.shares);
      values_.push_back(reading.log_integral);
      variances_.push_back(reading.variance + 1e-3);
    }
    const double top = std::ranges::max(values_);
    for (double& value : values_) value -= top;
    double least_loss = INFINITY;
    for (const double nugget : {0.01, 0.1, 1.0, 10.0}) {
      const Matrix before = std::exchange(inverse_, InverseFor(nugget));
      double loss = 0;
      for (const double miss : Misses()) loss += std::abs(miss);
      if (loss < least_loss || before.rows == 0) {
        least_loss = loss;
      } else {
        inverse_ = before;
      }
    }
  }

  // By how much each value lies above what the others predict (Rippa, 1999).
  Vector Misses() const {
    Vector misses = Factors();
    misses.resize(values_.size());
    for (size_t i = 0; i < misses.size(); ++i)
      misses[i] = inverse_(i, i) > 0 ? misses[i] / inverse_(i, i) : 0;
    return misses;
  }

  // A function that is too low somewhere would draw the whole build there, as beside a threshold
  // that the table cannot resolve. One that is too high only neglects that place.
  void FillDips() {
    constexpr double kDeepest = 1.5;
    const Vector misses = Misses();
    for (size_t i = 0; i < misses.size(); ++i) values_[i] += std::max(-misses[i] - kDeepest, 0.0);
  }

  Tilt::Table Inverted(std::vector<uint32_t> steps, double deepest) const {
    const Vector factors = Factors();
    const auto of_trend = std::span(factors).subspan(places_.size());
    // Only a smooth trend is believed far beyond the readings.
    const double span = -std::ranges::min(values_), beyond = 1 + span / 2;
    Tilt::Table table{
        std::move(steps),
        Times(-1, Vector(of_trend.begin(), of_trend.begin() + std::ssize(places_[0])))};
    Vector t(table.steps.size()), curved;
    Vector logs(table.Nodes());
    for (size_t node = 0; node < logs.size(); ++node) {
      for (size_t k = 0, rest = node; k < t.size(); rest /= table.steps[k++] + 1)
        t[k] = static_cast<double>(rest % (table.steps[k] + 1)) / table.steps[k];
      const Vector trend = TrendAt(t);
      double value = Dot(trend, of_trend);
      for (size_t i = 0; i < places_.size(); ++i) value -= factors[i] * Distance(t, places_[i]);
      logs[node] = std::clamp(value, -span - (t.size() == 1 ? 1 : beyond), beyond);
      curved.push_back(Dot(table.curvatures, std::span(trend).first(t.size())));
    }
    const double top = std::ranges::max(logs);
    for (size_t node = 0; node < logs.size(); ++node)
      table.heights.push_back(
          static_cast<float>(std::min(top - logs[node], deepest) - curved[node]));
    return table;
  }

 private:
  Matrix InverseFor(double nugget) const {
    const size_t n = places_.size(), terms = TrendAt(places_[0]).size();
    Matrix system = Matrix::Zero(n + terms, n + terms);
    for (size_t i = 0; i < n; ++i) {
      for (size_t j = 0; j < n; ++j) system(i, j) = -Distance(places_[i], places_[j]);
      system(i, i) = nugget * variances_[i];
      const Vector trend = TrendAt(places_[i]);
      for (size_t m = 0; m < terms; ++m) system(i, n + m) = system(n + m, i) = trend[m];
    }
    // Few readings cannot tell the terms apart. The constant is then the one that stays.
    for (size_t m = 0; m + 1 < terms; ++m) system(n + m, n + m) = n < 2 * terms ? -1e-2 : -1e-7;
    return Invert(system).value_or(Inverse{Matrix::Zero(n + terms, n + terms)}).matrix;
  }

  // Of each reading's kernel, and then of the trend.
  Vector Factors() const {
    Vector known = values_;
    known.resize(inverse_.rows);
    return inverse_ * known;
  }

  std::vector<Vector> places_;
  Vector values_, variances_;
  Matrix inverse_;
};

// They are if no other lies in the ball between them (Gabriel and Sokal, 1969).
bool AreNeighbours(std::span<const Reading> readings, const Vector& middle, double distance) {
  return std::ranges::none_of(readings, [&](const Reading& other) {
    return Distance(other.shares, middle) < 0.499 * distance;
  });
}

}  // namespace

double OnLattice(const Variable& variable, double share) {
  const double steps = std::max(variable.high - variable.low, 1.0);
  return variable.integer ? std::round(share * steps) / steps : share;
}

std::shared_ptr<const Tilt> FitTilt(std::span<const Variable> given,
                                    std::span<const Reading> readings, double deepest) {
  if (std::ranges::all_of(readings, &Reading::IsZero)) {
    return std::make_shared<Tilt>(given,
                                  Tilt::Table{std::vector(given.size(), 1U), Vector(given.size()),
                                              std::vector<float>(1 << given.size())});
  }
  Kriging kriging(readings);
  kriging.FillDips();
  return std::make_shared<Tilt>(given, kriging.Inverted(StepsFor(given), deepest));
}

std::vector<Vector> PlacesInDoubt(std::span<const Variable> given,
                                  std::span<const Reading> readings, size_t most) {
  constexpr double kNoticeable = 0.3, kAtThreshold = 3;
  if (std::ranges::all_of(readings, &Reading::IsZero)) return {};
  const Vector misses = Kriging(readings).Misses();
  Vector doubts;
  for (auto miss = misses.begin(); const Reading& reading : readings)
    doubts.push_back(reading.IsZero() ? 0 : std::abs(*miss++) - 2 * std::sqrt(reading.variance));
  const double finest = 1.0 / std::ranges::max(StepsFor(given));
  std::vector<Vector> middles;
  Vector scores;
  for (size_t i = 0; i < readings.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      const Vector &a = readings[i].shares, &b = readings[j].shares;
      const double distance = Distance(a, b), doubt = readings[i].IsZero() != readings[j].IsZero()
                                                          ? kAtThreshold
                                                          : std::max(doubts[i], doubts[j]);
      if (doubt < kNoticeable || distance < 1.9 * finest) continue;
      Vector middle = Times(0.5, Plus(a, 1, b));
      for (size_t k = 0; k < middle.size(); ++k) middle[k] = OnLattice(given[k], middle[k]);
      if (!AreNeighbours(readings, middle, distance)) continue;
      middles.push_back(std::move(middle));
      scores.push_back(doubt * distance);
    }
  }
  std::vector<Vector> places;
  for (const uint32_t m : HighestFirst(scores, most)) places.push_back(middles[m]);
  return places;
}

}  // namespace foam
