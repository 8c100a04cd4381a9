// The one run that a foam with a goal is built for. The same trials give its events and its
// integral.
#pragma once

#include <optional>

#include "core/generate/generate.h"
#include "core/integrate/integrate.h"

namespace foam {

// Its batches depend on the foam and the stream alone, and not on time or threads.
class Run {
 public:
  // The foam's definition must have a goal. `stream` is a numbered one. `columns` has no cut.
  Run(Foam foam, uint64_t stream, Selection columns = {});

  // The next events, or nothing once they are enough or the calls have run out.
  absl::StatusOr<std::optional<Batch>> Next(const Control& control = {});
  // From the trials so far. Its calls include the build's.
  Estimate SoFar() const;
  // After the last batch. If the trials leave the error too large, Integrate takes it further.
  absl::StatusOr<Estimate> Finish(const Control& control = {}) const;

  double ess() const;  // Of the events so far.
  double fraction() const;

 private:
  // The part of the goal's size that is reached, and the trials that the rest may take.
  double Reached() const;
  double TrialsToGo() const;
  uint64_t CallsLeft() const;

  Foam foam_;
  Goal goal_;
  uint64_t stream_;
  Selection columns_;
  Weighting weighting_;
  Tally tally_;
  Position next_;
  uint64_t calls_;
  double weights_ = 0, squared_weights_ = 0;  // Of the events, without their signs.
};

}  // namespace foam
