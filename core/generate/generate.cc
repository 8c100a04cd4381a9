#include "core/generate/generate.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/generate/rejection.h"

namespace foam {
namespace {

constexpr uint64_t kValuesPerBlock = (1 << 20) / sizeof(double);

// The trials that go to the density together.
size_t TileFor(const Foam& foam, const Block& block) {
  if (!foam.density().is_remote()) return kTile;
  return std::min(block.trials, 3 * kValuesPerBlock / (foam.width() - 1));
}

// Makes one block, a tile of trials at a time.
class BlockMaker {
 public:
  BlockMaker(const Foam& foam, const Block& block, const Control& control)
      : foam_(foam),
        block_(block),
        control_(control),
        ceiling_(foam.definition().Ceiling()),
        tile_(TileFor(foam, block)),
        unit_(foam.dim(), tile_),
        user_(WidthFor(foam, block.selection), tile_),
        channels_(Padded(tile_)),
        numbers_(4, tile_) {
    const double expected =
        static_cast<double>(block.trials) * ExpectedYield(foam, block.weighting);
    const auto room =
        std::min({block.events, block.trials, static_cast<uint64_t>(1.1 * expected) + kTile});
    batch_.columns.resize(user_.dim());
    for (std::vector<double>& column : batch_.columns) column.reserve(room);
    batch_.weights.reserve(room);
    batch_.end = block.start;
    control_.spared = foam.definition().SparesCalls() ? &spared_ : nullptr;
  }

  // `draw(trial, most)` readies at least one and at most `most` trials.
  template <typename Draw>
  absl::StatusOr<Batch> Run(Draw draw) {
    const uint64_t end = block_.start.trial + block_.trials;
    while (batch_.end.trial < end && Wanted() > 0) {
      draw(batch_.end.trial, std::min<uint64_t>(tile_, end - batch_.end.trial));
      FOAM_RETURN_IF_ERROR(foam_.WeighEvents(channels_.data(), unit_, control_, user_, weights_));
      batch_.calls += unit_.size() - spared_.exchange(0);
      if (has_cut_) {
        FOAM_RETURN_IF_ERROR(block_.selection->where->EvaluateAll(user_, control_, passes_));
      }
      if (has_cut_ || block_.weighting == Weighting::kUnit || batch_.end.copies > 0 ||
          unit_.size() >= Wanted()) {
        TakeOneByOne();
      } else {
        TakeAll();
      }
    }
    batch_.tally.events = batch_.size();
    FOAM_RETURN_IF_ERROR(Complete(batch_, foam_, block_.selection, control_));
    return std::move(batch_);
  }

  void DrawFrom(const Philox& series, uint64_t trial, size_t most) {
    // Near the end of a request, do not call the density much more often than it will need.
    const double needed =
        static_cast<double>(Wanted()) / ExpectedYield(foam_, block_.weighting) / block_.passing;
    const auto n = static_cast<size_t>(std::min(needed + 1, static_cast<double>(most)));
    unit_.Resize(n);
    columns_.assign(1, picks_);
    for (size_t k = 0; k < unit_.dim(); ++k) columns_.push_back(unit_[k]);
    if (block_.weighting != Weighting::kWeighted) columns_.push_back(uniforms_);
    series.Fill(trial, n, columns_);
    foam_.event_sampler().alias_table().PickAll(picks_, n, channels_.data());
  }

  void DrawFrom(SequentialRng& rng, size_t most) {
    // A trial gives at most one event, so this many never draw a number past the last event's.
    unit_.Resize(std::min(most, Wanted()));
    for (size_t i = 0; i < unit_.size(); ++i) {
      channels_[i] = foam_.event_sampler().PickInOrder(rng.Next());
      for (size_t k = 0; k < unit_.dim(); ++k) unit_[k][i] = rng.Next();
      if (block_.weighting != Weighting::kWeighted) uniforms_[i] = rng.Next();
    }
  }

 private:
  uint64_t Wanted() const { return block_.events - batch_.size(); }

  void TakeAll() {
    size_t n = user_.size();
    batch_.tally.AddTrials({weights_, n}, ceiling_);
    batch_.end.trial += n;
    if (block_.weighting == Weighting::kUnweighted)
      n = Reject(uniforms_, ceiling_, user_, weights_);
    for (size_t k = 0; k < user_.dim(); ++k) {
      batch_.columns[k].insert(batch_.columns[k].end(), user_[k], user_[k] + n);
    }
    batch_.weights.insert(batch_.weights.end(), weights_, weights_ + n);
  }

  // How many events trial i gives, and their weight.
  std::pair<uint64_t, double> Outcome(size_t i) const {
    const double w = weights_[i];
    if (has_cut_ && !(std::abs(passes_[i]) > 0)) return {0, w};
    if (block_.weighting == Weighting::kWeighted) return {1, w};
    const double ratio = std::abs(w) / ceiling_;
    if (block_.weighting == Weighting::kUnweighted || ratio <= 1) {
      return {ceiling_ * uniforms_[i] > std::abs(w) ? 0 : 1,
              std::copysign(std::max(ratio, 1.0), w)};
    }
    return {static_cast<uint64_t>(std::min(ratio + (1 - uniforms_[i]), 1e18)),
            std::copysign(1.0, w)};
  }

  // The slow way, which can stop in the middle of a tile or of one trial's copies.
  void TakeOneByOne() {
    const size_t first_new = batch_.end.copies > 0 ? 1 : 0;
    size_t i = 0;
    for (; i < user_.size() && Wanted() > 0; ++i) {
      const auto [copies, weight] = Outcome(i);
      const uint64_t left = copies - std::min(copies, batch_.end.copies);
      const uint64_t taken = std::min(left, Wanted());
      for (size_t k = 0; taken > 0 && k < user_.dim(); ++k) {
        batch_.columns[k].insert(batch_.columns[k].end(), taken, user_[k][i]);
      }
      batch_.weights.insert(batch_.weights.end(), taken, weight);
      batch_.end = taken < left ? Position{batch_.end.trial, batch_.end.copies + taken}
                                : Position{batch_.end.trial + 1, 0};
    }
    batch_.tally.AddTrials({weights_ + first_new, weights_ + i}, ceiling_);
  }

  const Foam& foam_;
  const Block& block_;
  std::atomic<uint64_t> spared_ = 0;
  Control control_;
  double ceiling_;
  Batch batch_;

  size_t tile_;
  Points unit_, user_;
  std::vector<double*> columns_;
  std::vector<uint32_t> channels_;
  Points numbers_;  // Holds the next four.
  double* picks_ = numbers_[0];
  double* uniforms_ = numbers_[1];  // For rejection.
  double* weights_ = numbers_[2];
  double* passes_ = numbers_[3];
  bool has_cut_ = block_.selection != nullptr && block_.selection->where;
};

Philox AsTakenBy(const Foam& foam, const Philox& series) {
  return foam.cells().thrifty ? series.Thrifty() : series;
}

}  // namespace

Philox SeriesOf(const Foam& foam, std::optional<uint64_t> stream, uint64_t branch) {
  return AsTakenBy(foam, {foam.definition().seed, stream ? Purpose::kStream : Purpose::kCursor,
                          stream.value_or(branch)});
}

Philox StreamOfCells(const Foam& foam, uint64_t stream) {
  return AsTakenBy(foam, {foam.definition().CellSeed(), Purpose::kStream, stream});
}

absl::StatusOr<Batch> Generate(const Foam& foam, const Philox& series, const Block& block,
                               const Control& control) {
  BlockMaker maker(foam, block, control);
  return maker.Run([&](uint64_t trial, size_t most) { maker.DrawFrom(series, trial, most); });
}

absl::StatusOr<Batch> Generate(const Foam& foam, SequentialRng& rng, const Block& block,
                               const Control& control) {
  if (block.weighting == Weighting::kUnit) {
    return Invalid("--unit-weights needs the default generator, not {}", foam.definition().rng);
  }
  BlockMaker maker(foam, block, control);
  return maker.Run([&](uint64_t /*trial*/, size_t most) { maker.DrawFrom(rng, most); });
}

size_t WidthFor(const Foam& foam, const Selection* selection) {
  const bool is_wide =
      !foam.density().outputs().empty() || (selection != nullptr && selection->reads_density);
  return is_wide ? foam.width() : foam.variables();
}

absl::Status Complete(Batch& batch, const Foam& foam, const Selection* selection,
                      const Control& control) {
  const size_t width = batch.columns.size();
  if (selection != nullptr && !selection->columns.empty()) {
    Points events(width, batch.size());
    for (size_t k = 0; k < width; ++k) std::ranges::copy(batch.columns[k], events[k]);
    for (const auto& function : selection->columns) {
      std::vector<double>& column = batch.columns.emplace_back(Padded(events.size()));
      if (events.size() > 0)
        FOAM_RETURN_IF_ERROR(function->EvaluateAll(events, control, column.data()));
      column.resize(events.size());
    }
  }
  if (width > foam.variables())
    batch.columns.erase(batch.columns.begin() + static_cast<ptrdiff_t>(width) - 1);
  return absl::OkStatus();
}

double ExpectedYield(const Foam& foam, Weighting weighting) {
  if (weighting == Weighting::kWeighted) return 1;
  const double mean_weight = 1 - foam.figures().driver / foam.figures().primary;
  return std::clamp(mean_weight / foam.definition().Ceiling(), 1e-9, 1.0);
}

uint64_t TrialsPerBlock(const Foam& foam, Weighting weighting, uint64_t events) {
  constexpr double kSecondsPerBlock = 0.005;
  constexpr uint64_t kUsualValues =
      kValuesPerBlock / 2;  // The copies on its way stay in the cache.
  const uint64_t width = foam.width() - 1;
  const uint64_t columns = width + (weighting == Weighting::kWeighted ? 1 : 0);
  const auto wanted = static_cast<double>(std::min(events, kUsualValues / columns));
  const double trials = (wanted + 3 * std::sqrt(wanted) + 8) / ExpectedYield(foam, weighting);
  const Density& density = foam.density();
  return std::min(
      {static_cast<uint64_t>(trials), 3 * kValuesPerBlock / width,
       density.integrand()->remote_batch().value_or(density.CallsWithin(kSecondsPerBlock))});
}

uint64_t MostEventsPerBlock(const Foam& foam, size_t more_columns) {
  return 3 * kValuesPerBlock / (foam.width() + more_columns);
}

absl::Status CheckYield(uint64_t trials, uint64_t events) {
  constexpr uint64_t kMostTrialsPerEvent = 1'000'000;
  constexpr uint64_t kGrace = 20;
  if (trials / kMostTrialsPerEvent < events + kGrace) return absl::OkStatus();
  return Refused(
      "the foam accepts almost nothing: {} events in {} trials; sample it --weighted, lower "
      "--max-weight, or build it with more calls",
      events, trials);
}

}  // namespace foam
