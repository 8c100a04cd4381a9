#include "core/adapt/mixture/necks.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>

#include "core/adapt/mixture/regression.h"

namespace foam {
namespace {

constexpr double kLeastNarrowing = 1;  // Of the log volume, for each unit of depth.
constexpr double kLayer = 0.75;        // Its thickness.
constexpr double kFewestInLayer = 8;   // Effective points, for the frame to hold there.
constexpr double kNegligible = 1e-7;   // A layer's share of the mass.
constexpr size_t kMostRounds = 10;
constexpr double kRungs = 2.5;  // The depth between two chains that reach down.

// The direction in w along which the widths shrink fastest. Depth is measured along it.
struct Neck {
  std::vector<double> down;

  static std::optional<Neck> Of(const Frame& frame) {
    Matrix widening = Matrix::Zero(1, frame.dim());
    for (const Bend& bend : frame.bends()) {
      for (const Monomial& term : bend.log_scale) {
        if (term.first > 0) widening(0, term.first - 1) += term.factor;
      }
    }
    const double length = widening.RowLength(0);
    if (!(length > kLeastNarrowing)) return std::nullopt;
    for (double& entry : widening.values) entry /= -length;
    return Neck{std::move(widening.values)};
  }

  // The chain, with no network, moved down to a depth.
  Chain At(const Chain& chain, double depth) const {
    const Frame& frame = chain.frame;
    std::vector<Bend> bends = frame.bends();
    for (size_t k = 0; k < bends.size(); ++k) {
      if (down[k] != 0) bends[k].shift.push_back({0, 0, depth * down[k]});
    }
    return BareChain(chain.chart,
                     Frame::Make(frame.centre(), frame.basis(), std::move(bends)).value_or(frame));
  }
};

class Descent {
 public:
  Descent(const Mixture& mixture, size_t own, Neck neck, Budget& budget)
      : mixture_(mixture),
        own_(own),
        chain_(mixture.chains[own]),
        neck_(std::move(neck)),
        budget_(budget) {}

  // Returns the chain with the frame that held deepest.
  absl::StatusOr<Chain> Run(uint64_t calls) {
    constexpr int kMostIdle = 3;
    Chain best = chain_;
    for (int round = 0, idle = 0; std::cmp_less(round, kMostRounds) && idle < kMostIdle; ++round) {
      FOAM_ASSIGN_OR_RETURN(const Sample drawn, Draw(round == 0, calls / kMostRounds));
      const std::optional<Floor> floor = Keep(drawn);
      if (!floor) break;
      idle = floor->depth > depth_ ? 0 : idle + 1;
      if (idle == 0) std::tie(best, depth_) = std::pair(chain_, floor->depth);
      if (floor->log_mass < log_bulk_ + std::log(kNegligible)) break;
      Refit();
    }
    return best;
  }

  double depth() const { return depth_; }
  // The share of the chain's mass below a depth, as far as the layers show.
  double ShareBelow(double depth) const {
    double share = 0;
    for (const auto& [layer, log_mass] : log_masses_)
      share += layer * kLayer >= depth ? std::exp(log_mass - log_bulk_) : 0;
    return std::min(share, 1.0);
  }

  // The share that lies deeper than the frame holds, if the layers go on falling as they do. A
  // sudden drop is the frame's failure, and not the neck's end.
  double ShareBeyond() const {
    constexpr double kLogSudden = 1.5, kLogSlowestFall = -0.3;
    std::vector<double> logs;
    for (const auto& [layer, log_mass] : log_masses_) logs.push_back(log_mass);
    if (logs.empty()) return 0;
    size_t last = HighestFirst(logs, 1)[0];
    double log_fall = 0;
    for (; last + 1 < logs.size() && logs[last + 1] - logs[last] > log_fall - kLogSudden; ++last)
      log_fall = std::midpoint(log_fall, logs[last + 1] - logs[last]);
    return std::exp(logs[last] - LogSum(logs)) / std::expm1(-std::min(log_fall, kLogSlowestFall));
  }

 private:
  // The deepest layer in which the frame holds.
  struct Floor {
    double depth, log_mass;
  };

  // Without the points that other frames have more of.
  absl::StatusOr<Sample> Draw(bool first, uint64_t calls) {
    Mixture rungs;
    for (const double below : first ? std::vector{0.0, 1.5, 3.0} : std::vector{0.0, 1.5})
      rungs.Add(neck_.At(chain_, depth_ + below), 1);
    rungs.Normalize();
    FOAM_ASSIGN_OR_RETURN(Sample drawn, rungs.Draw(calls, budget_));
    drawn = drawn.NonZero();
    if (drawn.size() == 0) return drawn;
    const Control& control = budget_.task().control;
    Mixture others = mixture_;
    others.shares[2 * own_] = others.shares[2 * own_ + 1] = 0;
    others.Normalize();
    if (others.empty()) return drawn;
    return drawn.Where(
        [mine = rungs.LogDensity(drawn.x, control),
         theirs = others.LogDensity(drawn.x, control)](size_t i) { return mine[i] > theirs[i]; });
  }

  // Keeps the layers in which enough points count. Each then weighs as much as their number.
  std::optional<Floor> Keep(const Sample& drawn) {
    if (drawn.size() == 0) return std::nullopt;
    const Points y = chain_.chart->FromUnit(drawn.x).y;
    const Points w = chain_.frame.Linear(y);
    std::map<int, std::vector<uint32_t>> layers;
    for (uint32_t i = 0; i < w.size(); ++i) {
      const double depth =
          std::inner_product(neck_.down.begin(), neck_.down.end(), w.Get(i).begin(), 0.0);
      if (depth > -kLayer && depth < 1e3)
        layers[static_cast<int>(std::floor(depth / kLayer))].push_back(i);
    }
    std::optional<Floor> floor;
    for (const auto& [layer, indices] : layers) {
      const Sample own = drawn.Pick(indices);
      const std::vector<double> shares = Shares(own.LogMasses());
      const double count = EffectiveCount(shares);
      if (!(count >= kFewestInLayer)) continue;
      kept_.y.Append(y.Pick(indices));
      for (const double share : shares) kept_.weights.push_back(share * count);
      kept_layers_.insert(kept_layers_.end(), indices.size(), layer);
      counts_[layer] += count;
      floor = {(layer + 1) * kLayer, log_masses_[layer] = own.LogMass()};
      log_bulk_ = std::max(log_bulk_, floor->log_mass);
    }
    return floor;
  }

  // The axes that lead down keep their bends, since these points are not spread as the mass is.
  void Refit() {
    constexpr double kDeeperCounts = 0.5;  // The log of a layer's weight against the one above.
    const Frame& frame = chain_.frame;
    std::vector<double> weights = kept_.weights;
    for (size_t i = 0; i < weights.size(); ++i)
      weights[i] /= counts_[kept_layers_[i]] * std::exp(-kDeeperCounts * kept_layers_[i]);
    const Cloud cloud = Cloud::Of(Joined(frame, kept_.y), std::move(weights));
    std::vector<Bend> bends = frame.bends();
    for (size_t k = 0; k < bends.size(); ++k) {
      if (bends[k].log_scale.size() > 1) bends[k] = RefitBend(cloud, k, bends[k]);
    }
    chain_.frame = Frame::Make(frame.centre(), frame.basis(), std::move(bends)).value_or(frame);
  }

  const Mixture& mixture_;
  size_t own_;
  Chain chain_;
  Neck neck_;
  Budget& budget_;
  Cloud kept_;
  std::vector<int> kept_layers_;
  std::map<int, double> counts_;
  std::map<int, double> log_masses_;  // Of the layers.
  double log_bulk_ = kLogZero;        // The heaviest one's.
  double depth_ = 0;
};

}  // namespace

bool IsFunnel(const Frame& frame) { return Neck::Of(frame).has_value(); }

absl::StatusOr<Framed> FollowNecks(Framed framed, uint64_t calls, Budget& budget) {
  constexpr double kLeastShare = 2e-3;  // Of a rung, against its frame's.
  constexpr double kWorthARung = 1e-6;
  Mixture rungs;
  framed.past_necks = 0;
  for (size_t c = 0; c < framed.frames; ++c) {
    const double share = framed.mixture.ShareOf(c);
    const std::optional<Neck> neck = Neck::Of(framed.mixture.chains[c].frame);
    if (!neck) continue;
    Descent descent(framed.mixture, c, *neck, budget);
    FOAM_ASSIGN_OR_RETURN(const Chain chain, descent.Run(Share(calls, share)));
    framed.mixture.chains[c] = chain;
    framed.past_necks += share * descent.ShareBeyond();
    for (int rung = 2; (rung - 1) * kRungs < descent.depth(); ++rung) {
      const double below = descent.ShareBelow((rung - 0.5) * kRungs);
      if (below > kWorthARung)
        rungs.Add(neck->At(chain, rung * kRungs), share * std::max(below, kLeastShare));
    }
  }
  framed.mixture.Add(rungs, 1);
  framed.mixture.Normalize();
  return framed;
}

}  // namespace foam
