// Events at given values of some variables: one for each row of those, in order.
//
// A row's trials go on until one is kept. They are a pure function of the foam, the series, the
// row's number and its values, so the events do not depend on how the rows are cut into blocks.
#pragma once

#include <memory>
#include <span>

#include "core/generate/generate.h"

namespace foam {

struct Rows {
  Points values;       // An axis for each of Conditional::given().
  uint64_t first = 0;  // The number of the first, in the series.
  uint64_t shown = 0;  // And in error messages.
  // A weighted event is one trial, whose weight has the row's integral as its mean. kUnit is
  // refused.
  Weighting weighting = Weighting::kUnweighted;
  const Selection* selection = nullptr;  // Its cut makes the density zero.
};

// The tally is of the weights against each row's ceiling, and says nothing of an integral.
absl::StatusOr<Batch> Generate(const Foam& foam, const Philox& series, const Rows& rows,
                               const Control& control = {});

// The same events one at a time, as a larger generator needs them. Not thread-safe.
class GivenLoop {
 public:
  // The foam must outlive it. The events are those of its numbered `stream`, from row `first` on.
  explicit GivenLoop(const Foam& foam, Weighting weighting = Weighting::kUnweighted,
                     uint64_t stream = 0, uint64_t first = 0);
  GivenLoop(GivenLoop&& other) noexcept;
  ~GivenLoop();

  // Moves to the event for these values, which are in the order of Definition::given.
  absl::Status Next(std::span<const double> values);

  double operator[](size_t variable) const { return batch_.columns[variable][0]; }
  double weight() const { return batch_.weights[0]; }
  uint64_t calls() const { return batch_.calls; }  // So far.

 private:
  class Maker;
  friend absl::StatusOr<Batch> Generate(const Foam&, const Philox&, const Rows&, const Control&);

  std::unique_ptr<Maker> maker_;
  Rows rows_;
  Batch batch_;
};

}  // namespace foam
