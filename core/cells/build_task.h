// What every way of building cells is given.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "core/base/control.h"
#include "core/base/matrix.h"
#include "core/base/warning.h"
#include "core/cells/build_progress.h"
#include "core/cells/cell_tree.h"
#include "core/cells/goal.h"
#include "core/cells/trace.h"

namespace foam {

// Up to so many dimensions, a build's points fill the cube, and its cuts can follow any curve.
inline constexpr size_t kFewDimensions = 3;

// The user's say on where cells are cut, on the unit cube. Both have an entry for each axis.
struct CutRules {
  std::vector<bool> may_choose;
  std::vector<std::vector<double>> presets;

  // The first listed preset strictly inside the box, on the lowest axis that has one.
  std::optional<Cut> PresetIn(const Box& box) const {
    for (uint32_t k = 0; k < presets.size(); ++k) {
      for (const double at : presets[k]) {
        if (box.IsInside(k, at)) return Cut{k, at};
      }
    }
    return std::nullopt;
  }
};

// The searches and checks of an auto build that the benchmark can switch off, to see what is missed
// without each.
enum class Mechanism : uint8_t {
  kPathfinder,
  kFaces,
  kLandmarks,
  kBranchAndBound,
  kNeighbourhoods,
  kCompass,
  kBfgs,
  kTempering,
  kSlices,
  kMetropolis,
  kContinuation,
  kNecks,
};

// A mode from an earlier search, in the user's coordinates, or their logarithms on log axes.
struct Seed {
  std::vector<double> centre;
  // Each column is a step of one standard deviation. Without it, the rest is not known either.
  std::optional<Matrix> basis;
  double log_height = 0;
  double log_mass = 0;  // Rough.
  bool is_top = false;  // The density curves down there, just as the Gaussian does.
};

struct Cells;

struct BuildTask {
  uint64_t seed = 0;
  uint64_t max_calls = UINT64_MAX;
  CutRules rules;
  std::vector<std::vector<double>> hints;      // On the unit cube.
  std::vector<std::vector<double>> landmarks;  // Likewise. As from Integrand::landmarks.
  Control control;
  OnProgress on_progress = [](const BuildProgress& /*progress*/) {};
  std::shared_ptr<Trace> trace = std::make_shared<Trace>();
  std::vector<Seed> seeds;

  Goal goal = kLongRun;
  uint64_t run_calls = 0;  // What the goal's run may take beside what the build leaves.
  // If given, it tries out each proposal, with the calls that this took, and judges in place of the
  // goal's model whether that is good enough.
  std::function<absl::StatusOr<bool>(const Cells&, uint64_t calls)> suffices;
  // A fair young tree or mixture is kept as it is, and only a useless tree gets a network.
  bool rough = false;
  bool tree_only = false;
  // The fewest calls for each audit and for the ceiling, where their usual shares are too small.
  uint64_t audit_calls = 0, ceiling_calls = 0;

  bool stochastic = false;  // As in ValuePolicy.
  std::optional<Mechanism> without;
  bool Uses(Mechanism mechanism) const;
};

absl::Status ZeroEverywhere(uint64_t calls);
Warning Divergent(const std::string& where);

}  // namespace foam
