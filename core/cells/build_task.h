// What every way of building cells is given.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "core/base/control.h"
#include "core/base/warning.h"
#include "core/cells/cell_tree.h"

namespace foam {

// Up to so many dimensions, a build's points fill the cube, and its cuts can follow any curve.
inline constexpr size_t kFewDimensions = 3;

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
};

absl::Status ZeroEverywhere(uint64_t calls);
Warning Divergent(const std::string& where);

}  // namespace foam
