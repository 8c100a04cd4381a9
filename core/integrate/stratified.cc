#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/integrate/allocation.h"
#include "core/integrate/estimator.h"
#include "core/integrate/stratum.h"
#include "core/random/sobol.h"

namespace foam {
namespace {

constexpr double kBeyondHighest = 2;
// What a jump that no point has met may add, in points. It lies at a wall, where rare points crowd.
constexpr double kUnseenJump = 0.5;
constexpr double kPastRarePoints = 0.02;
// With the core taken off, all that is left of a channel's spread may lie in its farthest points.
constexpr double kBesideCore = 0.1;
// Cuts close in on a jump until it is nearer to a wall than the build's probes go.
constexpr double kBesideWalls = 1e-9;

// Consecutive points of one channel's even or rare sequence in one replicate, and what they gave.
struct Segment {
  uint32_t channel, replicate;
  bool rare;
  uint32_t first, count;
  WeightSums sums;
};

// What a thread needs for the points that go to the density together.
struct Tile {
  Tile(size_t dim, size_t width, size_t size)
      : drawn(dim + 1, kTile),
        unit(dim, size),
        user(width, size),
        channels(size),
        masses(size),
        weights(size),
        core(size) {}

  Points drawn, unit, user;
  std::vector<uint32_t> channels;
  Aligned<double> masses, weights, core;
};

// Where the density all but is the envelope's core, the weights vary mostly with the core's share
// of the envelope, whose mean is known. This much of it is taken off them, as a control variate.
double CoreFactor(const Foam& foam) {
  constexpr double kMostlyCore = 0.9;
  const double share = foam.sampler().CoreShare();
  return share > kMostlyCore ? foam.figures().integral / foam.figures().primary / share : 0;
}

class StratifiedEstimator final : public Estimator {
 public:
  StratifiedEstimator(const Foam& foam, const Philox& random, Observer* observer)
      : foam_(foam),
        observer_(observer),
        channels_(foam.sampler().channels()),
        random_(random),
        even_(foam.dim()),
        rare_(foam.dim() + 1),
        strata_(channels_.size()) {}

  absl::Status Extend(uint64_t calls, bool last, const Control& control) override {
    const std::vector<uint32_t> counts = (observer_ != nullptr ? AllocateToObserve : Allocate)(
        foam_.sampler(), strata_, calls / kReplicates);
    if (first_counts_.empty()) first_counts_ = counts;
    uint64_t per_replicate = 0;
    for (uint32_t c = 0; c < channels_.size(); ++c) {
      Stratum& stratum = strata_[c];
      per_replicate += stratum.Calls(counts[c]);
      if (stratum.rare || counts[c] < Stratum::kEvenPerRare) continue;
      stratum = {.dropped = stratum.count,
                 .rare = RarePlaces(foam_.dim(), foam_.sampler().Gaps(c))};
    }
    // Counts are powers of two, so calls are left over. In the end, more replicates use them.
    const size_t replicates =
        last ? std::clamp(calls / per_replicate, kReplicates, kMostReplicates) : kReplicates;
    for (uint32_t c = 0; c < channels_.size(); ++c) {
      Stratum& stratum = strata_[c];
      stratum.replicates.resize(replicates);
      for (uint32_t r = 0; r < replicates; ++r) {
        const uint32_t done = r < kReplicates ? stratum.count : 0;
        FOAM_RETURN_IF_ERROR(Queue({c, r, false, done}, counts[c], control));
        FOAM_RETURN_IF_ERROR(Queue({c, r, true, done / Stratum::kEvenPerRare},
                                   counts[c] / Stratum::kEvenPerRare, control));
      }
      stratum.count = counts[c];
    }
    return Flush(control);
  }

  Evidence Result() const override {
    const auto replicates = static_cast<double>(strata_[0].replicates.size());
    Evidence evidence;
    double variance = 0, squared_variances = 0, unseen = 0, largest = 0;
    HeavyTail tail;
    for (size_t c = 0; c < channels_.size(); ++c) {
      const Stratum& stratum = strata_[c];
      const auto [mean, mean_variance, all] = stratum.Estimate();
      const double share = ShareOf(c);
      const double part = share / stratum.count / replicates;  // What one weight adds.
      variance += share * share * mean_variance;
      squared_variances += std::pow(share * share * mean_variance, 2);
      // The next point might meet a jump that the build saw and no point has.
      if (all.highest - all.lowest < channels_[c].jump / 2)
        unseen +=
            std::pow(channels_[c].jump * part * (stratum.rare ? kPastRarePoints : kUnseenJump), 2);
      if (core_factor_ != 0) unseen += std::pow(kBesideCore * channels_[c].spread * part, 2);
      const double ordinary = HeavyTail::kOrdinary * std::max(all.absolute / all.mass, usual_);
      largest = std::max(largest, (all.heaviest - ordinary) * part);
      for (const double term : stratum.tail.terms()) tail.Add(term > ordinary ? term * part : 0);
      evidence.trials +=
          (stratum.Calls(stratum.count) - stratum.dropped) * stratum.replicates.size() +
          stratum.dropped * kReplicates;
      evidence.mean += share * mean;
      evidence.mean_absolute += share * all.absolute / all.mass;
      evidence.largest = std::max(evidence.largest, all.heaviest);
      evidence.largest_share = std::max(evidence.largest_share, part * all.heaviest);
    }
    evidence.pareto_k = tail.ParetoK();
    // A heavy tail holds more beyond its highest weight than that weight itself adds.
    unseen += std::pow(std::max(kBeyondHighest * largest, tail.Unmet()), 2);
    if (foam_.cells().tree.leaves() > 1)
      unseen += std::pow(kBesideWalls * evidence.mean_absolute, 2);
    if (evidence.mean_absolute > 0) evidence.largest_share /= evidence.mean_absolute;
    // Two errors cover 95% of Student's t, for the degrees of freedom of Welch and Satterthwaite.
    const double inverse_freedom =
        variance > 1e-150 ? squared_variances / (variance * variance) / (replicates - 1) : 0;
    const double coverage = StudentFactor(inverse_freedom);
    const double rounding = 1e-14 * evidence.mean_absolute;
    evidence.error = std::sqrt(coverage * coverage * variance + unseen) + rounding;
    return evidence;
  }

  std::vector<double> Deviations() const override {
    std::vector<double> deviations(replicates());
    const auto n = static_cast<double>(deviations.size());
    const double factor = StudentFactor(1 / (n - 1)) / std::sqrt(n * (n - 1));
    for (size_t c = 0; c < channels_.size(); ++c) {
      const Stratum& stratum = strata_[c];
      const Stratum::Mean mean = stratum.Estimate();
      for (size_t r = 0; r < deviations.size(); ++r)
        deviations[r] +=
            ShareOf(c) * factor * (stratum.Estimate(stratum.replicates[r], mean.all) - mean.value);
    }
    return deviations;
  }

  size_t replicates() const override { return strata_[0].replicates.size(); }
  double divisor() const override {
    return static_cast<double>(strata_[0].count) / first_counts_[0];
  }

 private:
  double ShareOf(size_t c) const {
    return channels_[c].primary / foam_.sampler().primary_integral();
  }

  // Packs the points into full tiles, and works them off when enough are waiting.
  absl::Status Queue(Segment next, uint32_t end, const Control& control) {
    constexpr size_t kMostTiles = 1024;
    for (; next.first < end; next.first += next.count) {
      if (room_ == 0) {
        if (tile_starts_.size() == kMostTiles) FOAM_RETURN_IF_ERROR(Flush(control));
        tile_starts_.push_back(segments_.size());
        room_ = kTile;
      }
      next.count = std::min(room_, end - next.first);
      segments_.push_back(next);
      room_ -= next.count;
    }
    return absl::OkStatus();
  }

  absl::Status Flush(const Control& control) {
    const bool remote =
        foam_.density().is_remote() || (observer_ != nullptr && observer_->has_remote());
    const size_t per_task = remote ? 128 : 16;
    const size_t per_call = remote ? per_task : 1;
    const size_t tiles = tile_starts_.size();
    tile_starts_.push_back(segments_.size());
    const size_t tasks = (tiles + per_task - 1) / per_task;
    std::vector<Observer::Notes> notes(observer_ != nullptr ? tasks : 0);
    FOAM_RETURN_IF_ERROR(control.ForEach(tasks, [&](size_t task) {
      Tile tile(foam_.dim(), observer_ != nullptr ? observer_->width() : foam_.variables(),
                std::min(per_call, tiles) * kTile);
      for (size_t t = task * per_task; t < std::min(tiles, (task + 1) * per_task); t += per_call) {
        const std::span segments(segments_.data() + tile_starts_[t],
                                 segments_.data() + tile_starts_[std::min(t + per_call, tiles)]);
        FOAM_RETURN_IF_ERROR(Run(segments, control, tile));
        if (observer_ != nullptr) FOAM_RETURN_IF_ERROR(Show(segments, control, tile, notes[task]));
      }
      return absl::OkStatus();
    }));
    for (Observer::Notes& seen : notes) observer_->Add(seen);
    for (const Segment& s : segments_) {
      strata_[s.channel].replicates[s.replicate].Merge(s.sums);
      if (s.sums.heaviest > HeavyTail::kOrdinary * usual_)
        strata_[s.channel].tail.Add(s.sums.heaviest);
    }
    segments_.clear();
    tile_starts_.clear();
    room_ = 0;
    return absl::OkStatus();
  }

  // Writes a segment's uniform numbers and masses into the tile, from `at` on.
  void Draw(const Segment& s, size_t at, Tile& tile) const {
    const std::optional<RarePlaces>& rare = strata_[s.channel].rare;
    const uint64_t sequence = 3 * (s.channel * kMostReplicates + s.replicate);
    double* const masses = &tile.masses[at];
    std::fill_n(&tile.channels[at], s.count, s.channel);
    std::fill_n(masses, s.count, 1.0);
    if (s.rare && rare) {
      rare_.Fill(random_, sequence + 1, s.first, s.count, tile.drawn, 0);
      tile.unit.Copy(at, tile.drawn, 0, s.count);
      rare->Move(tile.drawn[foam_.dim()], at, s.count, tile.unit);
    } else {
      even_.Fill(random_, sequence, s.first, s.count, tile.unit, at);
    }
    if (!rare) return;
    if (!s.rare) Warp(random_.Bits(sequence + 2, 0)[0], at, s.count, tile);
    // Even and rare points share each place by how often they come there.
    double densities[kTile];
    rare->Density(tile.unit, at, s.count, densities);
    for (size_t i = 0; i < s.count; ++i) masses[i] /= 1 + densities[i] / Stratum::kEvenPerRare;
  }

  // All scrambles cut an axis into the same intervals. A jump near the end of one would be stepped
  // over by every replicate, and show in no error. So each bends the axes a little, its own way.
  static void Warp(uint32_t bits, size_t at, size_t count, Tile& tile) {
    constexpr double kMostBend = 0.1;
    const double bend = kMostBend * (bits * 0x1p-31 - 1) / static_cast<double>(tile.unit.dim());
    for (size_t k = 0; k < tile.unit.dim(); ++k) {
      double* const u = tile.unit[k];
      for (size_t i = at; i < at + count; ++i) {
        tile.masses[i] *= 1 + bend * (1 - 2 * u[i]);
        u[i] += bend * u[i] * (1 - u[i]);
      }
    }
  }

  absl::Status Run(std::span<Segment> segments, const Control& control, Tile& tile) const {
    size_t n = 0;
    for (const Segment& segment : segments) {
      Draw(segment, n, tile);
      n += segment.count;
    }
    tile.unit.Resize(n);
    FOAM_RETURN_IF_ERROR(foam_.Weigh(tile.channels.data(), tile.unit, control, tile.user,
                                     tile.weights.data(), tile.core.data()));
    size_t i = 0;
    for (Segment& segment : segments) {
      WeightSums sums;  // A local one stays in registers.
      for (const size_t end = i + segment.count; i < end; ++i)
        sums.Add(tile.masses[i], tile.weights[i], core_factor_ * (tile.core[i] - core_share_));
      segment.sums = sums;
    }
    return absl::OkStatus();
  }

  // The weights become the points' terms.
  absl::Status Show(std::span<const Segment> segments, const Control& control, Tile& tile,
                    Observer::Notes& notes) const {
    std::vector<Observer::Stretch> stretches;
    size_t i = 0;
    for (const Segment& segment : segments) {
      const double part = ShareOf(segment.channel) / first_counts_[segment.channel];
      for (const size_t end = i + segment.count; i < end; ++i)
        tile.weights[i] *= tile.masses[i] * part;
      // On one axis, the rare places of a bin are all of it.
      const bool mixed = strata_[segment.channel].rare && foam_.dim() > 1;
      stretches.push_back({segment.replicate, segment.count, mixed ? part * usual_ : 0});
    }
    return observer_->Look(tile.user, tile.weights.data(), stretches, control, notes);
  }

  const Foam& foam_;
  Observer* observer_;
  const std::vector<Channel>& channels_;
  Philox random_;
  Sobol even_, rare_;
  double usual_ = 1 - foam_.figures().driver / foam_.figures().primary;  // Weight.
  double core_share_ = foam_.sampler().CoreShare();
  double core_factor_ = CoreFactor(foam_);
  std::vector<Stratum> strata_;
  std::vector<uint32_t> first_counts_;

  std::vector<Segment> segments_;
  std::vector<size_t> tile_starts_;
  uint32_t room_ = 0;  // In the last tile.
};

}  // namespace

std::unique_ptr<Estimator> MakeStratifiedEstimator(const Foam& foam, const Philox& random,
                                                   Observer* observer) {
  return std::make_unique<StratifiedEstimator>(foam, random, observer);
}

uint64_t FewestStratifiedCalls(const Foam& foam, bool observed) {
  return (observed ? Stratum::kEvenPerRare + 1 : 1) * kReplicates *
         foam.sampler().channels().size();
}

}  // namespace foam
