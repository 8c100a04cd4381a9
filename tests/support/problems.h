// Problems on any ranges whose answers are known, and how a default build does on one.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "core/generate/batch.h"
#include "core/integrate/integrate.h"

namespace foam::testing {

struct Problem {
  std::string name;
  Definition definition;
  double log_integral = 0;
  double truth_error = 0;  // Relative.
  std::map<std::string, double> means;
  bool may_warn = false;
  // Only for those of data/real-problems.json:
  double target_efficiency = 0;
  double vegas_efficiency = 0;

  // The `foam create` that builds it.
  std::string Command(uint64_t seed) const;
};

// Those of a file in tests/data.
std::vector<Problem> LoadProblems(const std::string& file);
// From wrong-answers.json or real-problems.json.
Problem FindProblem(const std::string& name);

// As a plugin would give it: with no landmarks and no bounds.
std::shared_ptr<const Integrand> Opaque(std::shared_ptr<const Integrand> integrand);

struct Attempt {
  uint64_t seed = 1;
  bool opaque = false;
  size_t trials = 0;  // For the efficiency and the means, which are skipped without any.
  Control control;
  IntegrateOptions integration;
  std::optional<Goal> goal;  // Then its run takes the place of the integration.
  std::optional<uint64_t> max_calls;
  bool at_once = false;  // It builds only as far as the integration needs.
};

struct Result {
  std::string refusal;   // If there was one, nothing else is set.
  std::string warnings;  // Their codes.
  double pull = 0;       // How many errors the integral is off.
  double relative_error = 0;
  double mean_pull = 0;   // The worst of the means'.
  double efficiency = 0;  // 0 if the trials' integral or a mean is over 5 errors off.
  double kept = 0;  // The share of the trials that rejection keeps, at the foam's own ceiling.
  double effective_share = 0;
  double overweight_events = 0;  // As a share of the unweighted ones.
  uint64_t calls = 0;            // In all.
  BuildReport report;
  size_t chains = 0;

  bool IsFlagged() const { return !refusal.empty() || !warnings.empty(); }
  bool IsSilentlyWrong() const { return !IsFlagged() && std::max(std::abs(pull), mean_pull) > 5; }
  bool IsRight() const { return !IsFlagged() && !IsSilentlyWrong() && relative_error < 0.01; }
  std::string Text() const;
};

// Makes all of a foam's run. `on_batch` may be empty.
absl::StatusOr<Estimate> RunOf(const Foam& foam,
                               const std::function<void(const Batch&)>& on_batch = {});

// Builds with the default settings, and integrates.
Result Solve(const Problem& problem, const Attempt& attempt);

}  // namespace foam::testing
