#include "core/generate/given.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/foam/given/conditional.h"

namespace foam {
namespace {

// A row that has had no event yet.
struct Open {
  uint32_t row = 0;
  uint32_t trials = 0;
  double ceiling = 0;
  double sum = 0, squares = 0, largest = 0;  // Of the weights so far.

  // Its next trials, which are evaluated together. Few of them come after the one that is kept.
  uint32_t Step() const { return std::clamp<uint32_t>(trials / 4, 1, kTile); }
};

// The first trial of row i has that row of the series. Its others follow each other in the upper
// half, where the multiples of the golden ratio keep them apart from those of all other rows.
uint64_t AddressOf(uint64_t row, uint32_t trial) {
  return trial == 0 ? row : (uint64_t{1} << 63 | row * 0x9e3779b97f4a7c15 >> 1) + trial;
}

}  // namespace

class GivenLoop::Maker {
 public:
  // `room` is for the trials that go to the density together.
  Maker(const Foam& foam, const Philox& series, const Selection* selection, const Control& control,
        size_t room, bool tallies)
      : foam_(foam),
        series_(series),
        selection_(selection),
        control_(control),
        room_(room),
        tallies_(tallies),
        user_(WidthFor(foam, selection), room) {
    control_.spared = foam.definition().SparesCalls() ? &spared_ : nullptr;
  }

  // Replaces the batch's events, and adds to its calls and its tally.
  absl::Status Run(const Rows& rows, Batch& batch) {
    if (conditional_ == nullptr) return Invalid("the foam has no given variables; see --given");
    if (rows.weighting == Weighting::kUnit)
      return Invalid("--unit-weights repeats events, but each row has one; keep their weights");
    FOAM_RETURN_IF_ERROR(conditional_->Check(rows.values, rows.shown));
    const size_t count = rows.values.size();
    batch.columns.resize(user_.dim());
    for (std::vector<double>& column : batch.columns) column.resize(count);
    batch.weights.resize(count);
    open_.clear();
    // The earliest rows go first, so that a request with many hopeless ones fails soon.
    for (size_t next = 0; next < count || !open_.empty();) {
      size_t served = 0, trials = 0;
      for (; served < open_.size() && trials + open_[served].Step() <= room_; ++served) {
        const Open& open = open_[served];
        Fill(rows, open.row, open.trials, open.Step(), trials);
        trials += open.Step();
      }
      const size_t fresh = served < open_.size() ? 0 : std::min(count - next, room_ - trials);
      Fill(rows, next, 0, fresh, trials);
      FOAM_RETURN_IF_ERROR(Weigh(rows, trials + fresh, batch));
      FOAM_RETURN_IF_ERROR(rows.weighting == Weighting::kWeighted
                               ? KeepAll(rows, next, batch)
                               : Reject(rows, served, next, batch));
      next += fresh;
    }
    batch.tally.events += count;
    batch.end = {rows.first + count};
    return absl::OkStatus();
  }

 private:
  // So many first trials of the rows from `row` on, or later ones of that row alone.
  void Fill(const Rows& rows, size_t row, uint32_t trial, size_t count, size_t at) {
    if (count == 0) return;
    const size_t given = values_.dim();
    for (size_t k = 0; k < given; ++k) {
      trial == 0 ? std::copy_n(rows.values[k] + row, count, values_[k] + at)
                 : std::fill_n(values_[k] + at, count, rows.values[k][row]);
    }
    columns_[0] = picks_ + at;
    for (size_t k = given; k < unit_.dim(); ++k) columns_[1 + k - given] = unit_[k] + at;
    columns_.back() = uniforms_ + at;
    series_.Fill(AddressOf(rows.first + row, trial), count, columns_);
  }

  absl::Status Weigh(const Rows& rows, size_t count, Batch& batch) {
    values_.Resize(count);
    unit_.Resize(count);
    FOAM_RETURN_IF_ERROR(
        conditional_->Weigh(values_, picks_, unit_, control_, user_, weights_,
                            rows.weighting == Weighting::kWeighted ? scratch_ : nullptr));
    batch.calls += count - (control_.spared != nullptr ? spared_.exchange(0) : 0);
    if (selection_ == nullptr || !selection_->where) return absl::OkStatus();
    FOAM_RETURN_IF_ERROR(selection_->where->EvaluateAll(user_, control_, picks_));
    for (size_t i = 0; i < count; ++i) weights_[i] = std::abs(picks_[i]) > 0 ? weights_[i] : 0;
    return absl::OkStatus();
  }

  void Keep(size_t trial, size_t row, double weight, Batch& batch) const {
    for (size_t k = 0; k < user_.dim(); ++k) batch.columns[k][row] = user_[k][trial];
    batch.weights[row] = weight;
  }

  absl::Status KeepAll(const Rows& rows, size_t first, Batch& batch) const {
    for (size_t i = 0; i < user_.size(); ++i) {
      const double scale = std::exp(scratch_[i]);
      if (weights_[i] != 0 && !std::isnormal(scale)) {
        return Invalid(
            "the integral at {} is near exp({:.0f}), which no weight can hold; add a constant to "
            "the logarithm of the density",
            conditional_->Describe(rows.values, first + i, rows.shown), scratch_[i]);
      }
      Keep(i, first + i, weights_[i] == 0 ? 0 : weights_[i] * scale, batch);
    }
    if (tallies_) batch.tally.AddTrials({weights_, user_.size()}, ceiling_);
    return absl::OkStatus();
  }

  // The trials are those of the first `served` open rows, and then of fresh ones from `first` on.
  absl::Status Reject(const Rows& rows, size_t served, size_t first, Batch& batch) {
    size_t at = 0, tallied = 0, still_open = 0;
    const auto keeps = [&](size_t i, size_t row, double ceiling) {
      const double ratio = weights_[i] / ceiling;
      scratch_[tallied++] = ratio * ceiling_;
      Keep(i, row, std::copysign(std::max(std::abs(ratio), 1.0), ratio), batch);
      return std::abs(ratio) >= uniforms_[i];
    };
    for (Open open : std::span(open_).first(served)) {
      const size_t from = std::exchange(at, at + open.Step());
      size_t i = from;
      while (i < at && !keeps(i, open.row, open.ceiling)) ++i;
      if (i < at) continue;
      FOAM_RETURN_IF_ERROR(GoOn(open, {weights_ + from, at - from}, rows));
      open_[still_open++] = open;
    }
    open_.erase(open_.begin() + static_cast<ptrdiff_t>(still_open),
                open_.begin() + static_cast<ptrdiff_t>(served));
    const size_t fresh = user_.size() - at;
    for (size_t k = 0; k < user_.dim(); ++k)
      std::copy_n(user_[k] + at, fresh, batch.columns[k].data() + first);
    const double ceiling = ceiling_, *const w = weights_ + at, *const uniforms = uniforms_ + at;
    for (size_t i = 0; i < fresh; ++i)
      batch.weights[first + i] = std::copysign(std::max(std::abs(w[i]) / ceiling, 1.0), w[i]);
    for (size_t i = 0; i < fresh; ++i) {
      if (std::abs(w[i]) < ceiling * uniforms[i])
        open_.push_back({.row = static_cast<uint32_t>(first + i), .trials = 1, .ceiling = ceiling});
    }
    std::copy_n(w, fresh, scratch_ + tallied);
    if (tallies_) batch.tally.AddTrials({scratch_, tallied + fresh}, ceiling);
    return absl::OkStatus();
  }

  // Beside a threshold, the density may lie far below the envelope. Once the rejected trials have
  // shown that well, the row's later ones get a ceiling of their own.
  absl::Status GoOn(Open& open, std::span<const double> rejected, const Rows& rows) const {
    constexpr double kFewestEffective = 30, kHeadroom = 4;
    constexpr uint32_t kMostForZeros = 1 << 18, kMostTrials = 1 << 22;
    open.trials += rejected.size();
    for (const double w : rejected) {
      // They are kept in units of the largest, whose square may underflow.
      const double before = std::exchange(open.largest, std::max(open.largest, std::abs(w)));
      if (w == 0) continue;
      const double shrink = before / open.largest, own = std::abs(w) / open.largest;
      open.sum = open.sum * shrink + own;
      open.squares = open.squares * shrink * shrink + own * own;
    }
    if (open.trials < patience_) return absl::OkStatus();
    if (open.sum * open.sum > kFewestEffective * open.squares)
      open.ceiling = std::min(open.ceiling, kHeadroom * open.largest);
    if (open.trials < (open.largest == 0 ? kMostForZeros : kMostTrials)) return control_.Check();
    const std::string row = conditional_->Describe(rows.values, open.row, rows.shown);
    if (open.largest == 0) {
      return Invalid("{} has no event: the density is zero{} at all {} points that were tried", row,
                     selection_ != nullptr && selection_->where ? ", or --where fails," : "",
                     open.trials);
    }
    return Refused("{} has no event in {} trials; build a foam for a narrower range around it", row,
                   open.trials);
  }

  const Foam& foam_;
  const Conditional* conditional_ = foam_.conditional();
  double ceiling_ = foam_.definition().Ceiling();
  double patience_ = std::min(256 / ExpectedYield(foam_, Weighting::kUnweighted), 0x1p18);
  Philox series_;
  const Selection* selection_;
  std::atomic<uint64_t> spared_ = 0;
  Control control_;
  size_t room_;
  bool tallies_;

  std::vector<Open> open_;
  // Filling one from the middle on takes more padding.
  Points values_{foam_.density().domain().given(), room_ + kLanes};
  Points unit_{foam_.dim(), room_ + kLanes};
  Points user_;
  Points numbers_{4, room_ + kLanes};  // Holds the next four.
  double* picks_ = numbers_[0];
  double* uniforms_ = numbers_[1];  // For rejection.
  double* weights_ = numbers_[2];
  double* scratch_ = numbers_[3];
  std::vector<double*> columns_ = std::vector<double*>(unit_.dim() - values_.dim() + 2);
};

absl::StatusOr<Batch> Generate(const Foam& foam, const Philox& series, const Rows& rows,
                               const Control& control) {
  const size_t room = foam.density().is_remote() ? std::max(rows.values.size(), 16 * kTile) : kTile;
  Batch batch;
  FOAM_RETURN_IF_ERROR(
      GivenLoop::Maker(foam, series, rows.selection, control, room, true).Run(rows, batch));
  FOAM_RETURN_IF_ERROR(Complete(batch, foam, rows.selection, control));
  return batch;
}

GivenLoop::GivenLoop(const Foam& foam, Weighting weighting, uint64_t stream, uint64_t first)
    : maker_(
          std::make_unique<Maker>(foam, SeriesOf(foam, stream), nullptr, Control(), kTile, false)),
      rows_{.first = first, .weighting = weighting} {}
GivenLoop::GivenLoop(GivenLoop&& other) noexcept = default;
GivenLoop::~GivenLoop() = default;

absl::Status GivenLoop::Next(std::span<const double> values) {
  if (rows_.values.dim() != values.size()) rows_.values = Points(values.size(), 1);
  rows_.values.Set(0, values);
  rows_.shown = rows_.first;
  absl::Status status = maker_->Run(rows_, batch_);
  ++rows_.first;
  return status;
}

}  // namespace foam
