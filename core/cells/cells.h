#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/base/warning.h"
#include "core/cells/cell_tree.h"
#include "core/cells/sampler.h"
#include "core/integrand/domain.h"

namespace foam {

struct BuildReport {
  uint64_t calls = 0;
  uint64_t effective_events = 0;
  // The error of the leaves' summed integrals, where they come from points that shaped nothing.
  std::optional<double> estimate_error;
  bool other_density = false;  // The cells were learnt from another density than is now sampled.
  double seconds = 0;
  Warnings warnings;
};

// All that a build has learnt. Foams share it and never change it.
struct Cells {
  CellTree tree;
  std::shared_ptr<const Sampler> sampler;
  std::vector<Focus> foci;  // One for each variable.
  int64_t exponent = 0;     // The figures are in units of 2^exponent.
  BuildReport report;

  size_t Bytes() const { return tree.Bytes() + sampler->Bytes(); }
};

// What is wrong with a tree's cuts and figures. Empty if it is sound.
std::vector<std::string> CheckTree(const CellTree& tree);
// The same for the tree and the sampler's tables together.
std::vector<std::string> Check(const Cells& cells);

}  // namespace foam
