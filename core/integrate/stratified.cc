#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/integrate/estimator.h"
#include "core/random/sobol.h"

namespace foam {
namespace {

constexpr size_t kReplicates = 16;
constexpr size_t kMostReplicates = 2 * kReplicates;
// Student's t with 15 degrees of freedom needs 2.18 errors to cover what a normal covers with 2,
// and skewed replicates need a little more.
constexpr double kCoverage = 1.2;

// Consecutive points of one channel's sequence in one replicate, and what they gave.
struct Segment {
  uint32_t channel, replicate, first, count;
  double sum = 0;
  double absolute_sum = 0;
  double largest = 0;
};

class StratifiedEstimator final : public Estimator {
 public:
  StratifiedEstimator(const Foam& foam, const Philox& random)
      : foam_(foam),
        channels_(foam.sampler().channels()),
        random_(random),
        sobol_(foam.dim()),
        strata_(channels_.size()),
        sums_(kReplicates, std::vector<double>(channels_.size())) {}

  absl::Status Extend(uint64_t calls, bool last, const Control& control) override {
    const std::vector<uint32_t> counts = Allocate(calls / kReplicates);
    if (last) {
      // Counts are powers of two, so calls are left over. More replicates use them.
      const uint64_t per_replicate = std::accumulate(counts.begin(), counts.end(), uint64_t{0});
      sums_.resize(std::clamp(calls / per_replicate, kReplicates, kMostReplicates),
                   std::vector<double>(channels_.size()));
    }
    for (uint32_t c = 0; c < channels_.size(); ++c) {
      for (uint32_t r = 0; r < sums_.size(); ++r) {
        FOAM_RETURN_IF_ERROR(
            Queue(c, r, r < kReplicates ? strata_[c].count : 0, counts[c], control));
      }
      strata_[c].count = counts[c];
    }
    return Flush(control);
  }

  Evidence Result() const override {
    const auto replicates = static_cast<double>(sums_.size());
    Evidence evidence;
    double variance = 0;
    double unseen = 0;
    // In one dimension all replicates can agree to many digits, though they all step over a jump.
    const double least_jump = foam_.dim() == 1 ? 1 : 0;
    for (size_t c = 0; c < channels_.size(); ++c) {
      // What one weight in this channel adds to its replicate's estimate.
      const double part =
          channels_[c].primary / foam_.sampler().primary_integral() / strata_[c].count;
      double mean = 0;
      for (const std::vector<double>& sums : sums_) mean += sums[c] / replicates;
      for (const std::vector<double>& sums : sums_)
        variance += std::pow(part * (sums[c] - mean), 2);
      // The next point might meet a jump that none has, or stand out as far as the largest did.
      const double outlier =
          strata_[c].largest - strata_[c].absolute_sum / replicates / strata_[c].count;
      unseen += std::pow(
          std::max<double>({channels_[c].jump, outlier, least_jump}) * part / replicates, 2);
      evidence.trials += strata_[c].count * sums_.size();
      evidence.mean += part * mean;
      evidence.mean_absolute += part * strata_[c].absolute_sum / replicates;
      evidence.largest = std::max(evidence.largest, strata_[c].largest);
      evidence.largest_share =
          std::max(evidence.largest_share, part * strata_[c].largest / replicates);
    }
    if (evidence.mean_absolute > 0) evidence.largest_share /= evidence.mean_absolute;
    const double rounding = 1e-14 * evidence.mean_absolute;
    evidence.error =
        kCoverage * std::sqrt(variance / (replicates * (replicates - 1)) + unseen) + rounding;
    return evidence;
  }

 private:
  struct Stratum {
    uint32_t count = 0;  // Points in each replicate.
    double absolute_sum = 0;
    double largest = 0;
  };

  // Points per replicate for each channel: powers of two, in which Sobol points are balanced, and
  // in proportion to the standard deviation that the build expects (Neyman). It never looks at the
  // points themselves, which would bias the estimate.
  std::vector<uint32_t> Allocate(uint64_t total) const {
    std::vector<double> shares;
    for (const Channel& channel : channels_) shares.push_back(channel.primary * channel.spread);
    // A fifth goes by mass, in case the build has missed what makes a channel vary.
    const double spread =
        std::accumulate(shares.begin(), shares.end(), 0.0) / foam_.sampler().primary_integral();
    for (size_t c = 0; c < shares.size(); ++c) shares[c] += channels_[c].primary * spread / 4;
    const double sum = std::accumulate(shares.begin(), shares.end(), 0.0);
    std::vector<uint32_t> counts(shares.size());
    const auto fits = [&](double points) {
      uint64_t used = 0;
      for (size_t c = 0; c < shares.size(); ++c) {
        const double ideal = std::clamp(shares[c] / sum * points, 1.0, 0x1p31);
        counts[c] = std::max(strata_[c].count, std::bit_floor(static_cast<uint32_t>(ideal)));
        used += counts[c];
      }
      return used <= total;
    };
    double low = 0;
    double high = 2 * static_cast<double>(total);
    for (int step = 0; step < 12; ++step) (fits((low + high) / 2) ? low : high) = (low + high) / 2;
    fits(low);
    return counts;
  }

  // Packs the points into full tiles, and works them off when enough are waiting.
  absl::Status Queue(uint32_t channel, uint32_t replicate, uint32_t first, uint32_t end,
                     const Control& control) {
    constexpr size_t kMostTiles = 2048;
    while (first < end) {
      if (room_ == 0) {
        if (tile_starts_.size() == kMostTiles) FOAM_RETURN_IF_ERROR(Flush(control));
        tile_starts_.push_back(segments_.size());
        room_ = kTile;
      }
      const uint32_t count = std::min(room_, end - first);
      segments_.push_back({channel, replicate, first, count});
      first += count;
      room_ -= count;
    }
    return absl::OkStatus();
  }

  absl::Status Flush(const Control& control) {
    constexpr size_t kTilesPerTask = 16;
    const size_t tiles = tile_starts_.size();
    tile_starts_.push_back(segments_.size());
    FOAM_RETURN_IF_ERROR(
        control.ForEach((tiles + kTilesPerTask - 1) / kTilesPerTask, [&](size_t task) {
          Points unit(foam_.dim(), kTile);
          Points user(foam_.dim(), kTile);
          for (size_t t = task * kTilesPerTask; t < std::min(tiles, (task + 1) * kTilesPerTask);
               ++t) {
            const std::span tile(segments_.data() + tile_starts_[t],
                                 segments_.data() + tile_starts_[t + 1]);
            FOAM_RETURN_IF_ERROR(RunTile(tile, control, unit, user));
          }
          return absl::OkStatus();
        }));
    for (const Segment& segment : segments_) {
      sums_[segment.replicate][segment.channel] += segment.sum;
      Stratum& stratum = strata_[segment.channel];
      stratum.absolute_sum += segment.absolute_sum;
      stratum.largest = std::max(stratum.largest, segment.largest);
    }
    segments_.clear();
    tile_starts_.clear();
    room_ = 0;
    return absl::OkStatus();
  }

  absl::Status RunTile(std::span<Segment> tile, const Control& control, Points& unit,
                       Points& user) const {
    uint32_t channels[kTile] = {};
    double weights[kTile] = {};
    size_t n = 0;
    for (const Segment& s : tile) {
      sobol_.Fill(random_, s.channel * kMostReplicates + s.replicate, s.first, s.count, unit, n);
      std::fill_n(channels + n, s.count, s.channel);
      n += s.count;
    }
    unit.Resize(n);
    FOAM_RETURN_IF_ERROR(foam_.Weigh(channels, unit, control, user, weights));
    const double* weight = weights;
    for (Segment& segment : tile) {
      Segment done = segment;  // A local copy stays in registers.
      for (const double* end = weight + done.count; weight != end; ++weight) {
        done.sum += *weight;
        done.absolute_sum += std::abs(*weight);
        done.largest = std::max(done.largest, std::abs(*weight));
      }
      segment = done;
    }
    return absl::OkStatus();
  }

  const Foam& foam_;
  const std::vector<Channel>& channels_;
  Philox random_;
  Sobol sobol_;
  std::vector<Stratum> strata_;
  std::vector<std::vector<double>> sums_;  // By replicate and channel.

  std::vector<Segment> segments_;
  std::vector<size_t> tile_starts_;
  uint32_t room_ = 0;  // In the last tile.
};

}  // namespace

std::unique_ptr<Estimator> MakeStratifiedEstimator(const Foam& foam, const Philox& random) {
  return std::make_unique<StratifiedEstimator>(foam, random);
}

uint64_t FewestStratifiedCalls(const Foam& foam) {
  return kReplicates * foam.sampler().channels().size();
}

}  // namespace foam
