// What every way of building cells is given.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "core/base/control.h"
#include "core/base/matrix.h"
#include "core/base/warning.h"
#include "core/cells/cell_tree.h"
#include "core/cells/goal.h"
#include "core/cells/trace.h"

namespace foam {

// Up to so many dimensions, a build's points fill the cube, and its cuts can follow any curve.
inline constexpr size_t kFewDimensions = 3;
inline constexpr uint64_t kDefaultMaxCalls = 1'000'000;

struct BuildProgress {
  uint64_t calls = 0;
  uint64_t cells = 0;
  double fraction = 0;
};

// Called often, from the thread that started the build.
using OnProgress = std::function<void(const BuildProgress&)>;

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

// How an auto build saves time, where a rough foam may be enough.
struct Shortcuts {
  static constexpr double kFair = 0.6;  // An efficiency.

  // Caps what it spends after its search for the mass, which stays as wide.
  std::optional<uint64_t> learning_calls;
  // A fair young tree or rival is kept as it is, and only a useless tree gets a network.
  bool rough = false;
  bool tree_only = false;  // The tree gets no rival.
};

// A Gaussian on a mode, in the user's coordinates, or their logarithms on log axes.
struct Seed {
  std::vector<double> centre;
  Matrix basis;  // Each column is a step of one standard deviation.
  double log_height = 0;
  double log_mass = 0;  // Rough.
  bool is_top = false;  // The density curves down there, just as the Gaussian does.
};

struct BuildTask {
  uint64_t seed = 0;
  uint64_t max_calls = UINT64_MAX;
  CutRules rules;
  std::vector<std::vector<double>> hints;      // On the unit cube.
  std::vector<std::vector<double>> landmarks;  // Likewise. As from Integrand::landmarks.
  Control control;
  OnProgress on_progress = [](const BuildProgress& /*progress*/) {};
  std::vector<std::vector<double>> peaks;  // On the unit cube. Found by an earlier search.
  Shortcuts shortcuts;

  // With one, the build tries the cheapest proposals first, and stops when it would not gain.
  std::optional<Goal> goal;
  uint64_t run_calls = 0;         // What the goal's run may take beside what the build leaves.
  std::optional<Seed> seed_mode;  // From an earlier search.
  // The fewest calls for each audit and for the ceiling, where their usual shares are too small.
  uint64_t audit_calls = 0, ceiling_calls = 0;
  std::shared_ptr<Trace> trace = std::make_shared<Trace>();
};

absl::Status ZeroEverywhere(uint64_t calls);
Warning Divergent(const std::string& where);

}  // namespace foam
