#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/base/warning.h"
#include "core/cells/cell_tree.h"
#include "core/cells/goal.h"
#include "core/cells/sampler.h"
#include "core/cells/trace.h"
#include "core/space/domain.h"

namespace foam {

struct ChannelSet;
class Tilt;

// How far a build has ruled out peaks that no point has met. The values are stored.
enum class Search : uint8_t {
  kPoints = 0,      // It went by points alone, as the density has no bounds.
  kBounded = 1,     // Bounds guided a hunt, which reached its limit.
  kExhaustive = 2,  // Bounds show that no such peak holds mass worth naming.
};

// Mass that the build knows of and that trials will seldom or never meet.
struct Unmet {
  double share = 0;     // Of the integral.
  double variance = 0;  // What it adds to that of one trial, as a share of the squared integral.

  // What it adds to the relative error of so many trials.
  double ErrorAfter(double trials) const { return std::min(share, std::sqrt(variance / trials)); }
};

struct BuildReport {
  uint64_t calls = 0;
  uint64_t effective_events = 0;
  // The error of the leaves' summed integrals, where they come from points that shaped nothing.
  std::optional<double> estimate_error;
  bool other_density = false;  // The cells were learnt from another density than is now sampled.
  double seconds = 0;
  Warnings warnings;
  Search search = Search::kPoints;
  Unmet unmet;
  // A place is known that is far denser than the bulk, and that the envelope does not cover. A
  // small audit can underrate what lies there, as on a thin ridge. Not stored.
  bool has_loose_end = false;
  std::vector<TraceStep> trace;

  // What the trials that set the ceiling showed. Not stored.
  struct Calibration {
    uint64_t trials = 0;
    Yield yield;
    double log_mass = 0;
  } calibration;
};

// All that a build has learnt. Foams share it and never change it.
struct Cells {
  CellTree tree;
  std::shared_ptr<const Sampler> sampler;
  std::vector<Focus> foci;  // One for each variable.
  int64_t exponent = 0;     // The figures are in units of 2^exponent.
  BuildReport report;
  // If there is one, events are drawn from it. It has the primary integral of `sampler`.
  std::shared_ptr<const Sampler> mosaic;
  bool thrifty = false;  // Its events take their numbers from Philox::Thrifty.
  // If the variables come from channels, the cells lie in their coordinates.
  std::shared_ptr<const ChannelSet> channels;
  // If variables are given, they are the first axes, and the cells follow the density times this.
  std::shared_ptr<const Tilt> tilt;

  size_t Bytes() const { return tree.Bytes() + sampler->Bytes() + (mosaic ? mosaic->Bytes() : 0); }
};

// What is wrong with a tree's cuts and figures. Empty if it is sound.
std::vector<std::string> CheckTree(const CellTree& tree);
// Whether each leaf's primary is that of its channels, with the roaming ones shared out.
bool PrimariesAgree(const CellTree& tree, std::span<const Channel> channels, size_t roaming);
// The same for the tree and the sampler's tables together.
std::vector<std::string> Check(const Cells& cells);

}  // namespace foam
