// The build of mFOAM (Jadach and Sawicki, 2005), which ROOT ships as TFoam. docs/classic.md
// describes it. With a sequential generator it gives TFoam's numbers.
#pragma once

#include <cstdint>

#include "absl/status/statusor.h"
#include "core/cells/build_task.h"
#include "core/cells/cells.h"
#include "core/random/sequential.h"
#include "core/space/density.h"

namespace foam {

// What splitting reduces.
enum class Drive { kMaxWeight, kVariance };

struct ClassicSettings {
  uint64_t cells = 1000;         // Most cells, inner ones included.
  uint64_t samples = 200;        // Most points used to explore one cell.
  uint64_t bins = 8;             // Per axis in a cell's projections; at least 2.
  uint64_t events_per_bin = 25;  // Exploring stops at this many effective events; 0 means never.
  Drive drive = Drive::kMaxWeight;

  bool operator==(const ClassicSettings&) const = default;
};

// Draws from `rng`, or from Philox with the task's seed if that is null.
absl::StatusOr<Cells> BuildClassic(const Density& density, const ClassicSettings& settings,
                                   const BuildTask& task, SequentialRng* rng);

}  // namespace foam
