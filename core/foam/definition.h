#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "core/cells/build_progress.h"
#include "core/cells/goal.h"
#include "core/classic/classic.h"
#include "core/integrand/registry.h"
#include "core/random/sequential.h"
#include "core/space/density.h"
#include "core/space/domain.h"

namespace foam {

enum class Method { kAuto, kClassic };

// Everything that the user chooses about a foam. Positions are in the user's coordinates.
struct Definition {
  std::vector<Variable> variables;
  IntegrandSpec integrand;  // A label for storage. May stay empty in a program that has a lambda.
  ValuePolicy policy;

  Method method = Method::kAuto;
  std::optional<uint64_t> max_calls;
  ClassicSettings classic;
  std::vector<std::string> no_split;
  std::map<std::string, std::vector<double>> splits;
  std::vector<std::vector<double>> hints;
  std::string init;  // Names the one of the integrand's tables whose rows are starting draws.

  uint64_t seed = 0;
  std::string rng = kPhilox;
  std::string shared_rng;  // The name under which a server shares the generator, if it does.

  bool weighted = false;
  std::optional<double> max_weight;  // Default: 1.1 for kClassic, else the calibrated 1.

  // The one Run that the foam is built for. max_calls then has no default, and caps both together.
  std::optional<Goal> goal;

  // The variables, or whole arrays, whose values come with each event. See core/generate/given.h.
  std::vector<std::string> given;

  uint64_t DefaultMaxCalls() const {
    if (method == Method::kClassic) return UINT64_MAX;
    return given.empty() ? kDefaultMaxCalls : 3 * kDefaultMaxCalls;
  }
  double Ceiling() const { return max_weight.value_or(method == Method::kClassic ? 1.1 : 1.0); }
  bool HasChannels() const;  // Those of a phase space, or the user's.
  bool SparesCalls() const { return !integrand.cut.empty() || HasChannels(); }  // See Control.
  bool IsSequential() const { return rng != kPhilox; }
  // Seeds from 2^52 to 2^53 - 1 differ only in their events. A program that takes one of them at
  // random gets fresh events in each run, from cells that are always the same.
  uint64_t CellSeed() const { return seed >> 52 == 1 ? 0 : seed; }
  bool operator==(const Definition&) const = default;
};

// INVALID_ARGUMENT with the first thing that is wrong.
absl::Status Validate(const Definition& definition);

}  // namespace foam
