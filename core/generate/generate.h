// Making events from a foam.
#pragma once

#include <cstdint>
#include <optional>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "core/generate/batch.h"
#include "core/random/philox.h"

namespace foam {

// Which trials may give events, and what those carry. Both are functions of the variables, and get
// wide points (see Density::width) if the density has outputs or they read its value.
struct Selection {
  std::shared_ptr<const Integrand> where;  // Neither 0 nor NaN for those that may. Null for all.
  std::vector<std::shared_ptr<const Integrand>> columns;  // They come last in a batch.
  bool reads_density = false;
};

// A stretch of a series. It ends after `trials` trials or with event number `events`, whichever
// comes first.
struct Block {
  Position start;
  uint64_t trials = 0;
  uint64_t events = UINT64_MAX;
  Weighting weighting = Weighting::kUnweighted;
  // Changes neither the trials nor their tally. Must outlive the call.
  const Selection* selection = nullptr;
  double passing =
      1;  // Roughly the share of events that it keeps. Decides only how work is divided.
};

// The random numbers of one of the foam's numbered streams, or else of its own series: see
// Series::branch.
Philox SeriesOf(const Foam& foam, std::optional<uint64_t> stream = std::nullopt,
                uint64_t branch = 0);
// A numbered stream that is the same for all seeds which give these cells.
Philox StreamOfCells(const Foam& foam, uint64_t stream);

// Trial t is a pure function of the foam and row t of `series`: column 0 picks the channel, the
// next ones place the point, and the last decides rejection. So the events do not depend on how a
// series is cut into blocks, nor on who makes them.
absl::StatusOr<Batch> Generate(const Foam& foam, const Philox& series, const Block& block,
                               const Control& control = {});

// The same with numbers drawn in mFOAM's order. `rng` is left just after the last trial, and
// block.start is only a count. Does not support Weighting::kUnit.
absl::StatusOr<Batch> Generate(const Foam& foam, SequentialRng& rng, const Block& block,
                               const Control& control = {});

// The axes of its trials: see Density::width. The selection may be null.
size_t WidthFor(const Foam& foam, const Selection* selection);
// Gives a batch with those axes the selection's columns, in place of the density's own value.
absl::Status Complete(Batch& batch, const Foam& foam, const Selection* selection,
                      const Control& control);

// The share of trials that the build expects to become events.
double ExpectedYield(const Foam& foam, Weighting weighting);

// How many trials to put in each block of a request for `events` events: no more than it needs,
// than fill about half a MiB, or than take a few milliseconds or suit a remote density.
uint64_t TrialsPerBlock(const Foam& foam, Weighting weighting, uint64_t events);

// A cap for Block::events that keeps a batch within 3 MiB, however wrong the expected yield is.
uint64_t MostEventsPerBlock(const Foam& foam, size_t more_columns = 0);

// FAILED_PRECONDITION once a request has shown that the foam accepts almost nothing.
absl::Status CheckYield(uint64_t trials, uint64_t events);

}  // namespace foam
