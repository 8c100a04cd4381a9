// Densities with known integrals, as formulas and as plain C++.
#pragma once

#include <string>
#include <vector>

#include "core/foam/foam.h"

namespace foam::testing {

using PlainFunction = double (*)(const double* x);

struct Reference {
  std::string name;
  size_t dim = 0;
  std::string formula;
  double integral = 0;
  // Only for those of data/densities.json:
  double target_efficiency = 0;
  double tfoam_efficiency = 0;
  double vegas_efficiency = 0;
  double best_peer_error = 0;  // Of the Monte Carlo peers.
  PlainFunction function = nullptr;
};

const std::vector<Reference>& References();
const std::vector<Reference>& OwnDensities();
const Reference& Find(const std::string& name);
PlainFunction PlainFunctionFor(const std::string& name);

Definition Define(const Reference& reference, Method method, uint64_t seed);
// Compiles the definition's integrand and builds.
absl::StatusOr<Foam> TryBuild(const Definition& definition, const BuildOptions& options = {});

inline double ProposalAt(const Foam& foam, std::span<const double> point) {
  Points one(foam.dim(), 1);
  one.Set(0, point);
  return foam.Proposals(one)[0];
}

// Runs each task on a thread of its own.
Control Threads(size_t count);

}  // namespace foam::testing
