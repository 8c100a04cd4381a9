// What one run is to give, so that a build can weigh its calls against those that it saves.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>

namespace foam {

// How well a proposal suits a density. Both are 1 if it is the density.
struct Yield {
  double effective_share = 1;  // The effective sample (Kish) of each weighted trial.
  double efficiency = 1;       // The share of the trials that rejection keeps.
};

struct Goal {
  // One of these two.
  std::optional<uint64_t> events;  // Unweighted.
  std::optional<double> ess;       // The effective sample of weighted ones.
  std::optional<double> rel_error;

  // The trials that it takes.
  double Trials(Yield yield = {}) const {
    const double error = rel_error.value_or(INFINITY);
    return std::max({events ? static_cast<double>(*events) / yield.efficiency : 0,
                     ess ? *ess / yield.effective_share : 0,
                     rel_error ? (1 / yield.effective_share - 1) / (error * error) : 0});
  }
  // The most that a better proposal could save.
  double Waste(Yield yield) const { return Trials(yield) - Trials(); }
  // The least share of the mass that shows in its results.
  double Resolution() const { return std::min(rel_error.value_or(1), 1 / std::sqrt(Trials())); }

  bool operator==(const Goal&) const = default;
};

// That of a foam which is built for no run in particular.
inline constexpr Goal kLongRun{.events = 1'000'000'000};

}  // namespace foam
