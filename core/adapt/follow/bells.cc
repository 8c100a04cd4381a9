#include "core/adapt/follow/bells.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/follow/gaussian.h"

namespace foam {
namespace {

class BellFit {
 public:
  BellFit(Mixture bells, const Chart& chart, const Sample& points, Budget& budget)
      : bells_(std::move(bells)),
        points_(points),
        cloud_{chart.FromUnit(points.x).y, Shares(points.LogMasses())},
        budget_(budget) {}

  const Cloud& cloud() const { return cloud_; }
  Mixture& bells() { return bells_; }

  // Points that stand above the mixture count for more, since the highest weights set the ceiling.
  void Step() {
    constexpr double kTilt = 0.4;
    constexpr double kKeptShare = 0.2;  // So that a bell whose points are missing does not vanish.
    claims_ = bells_.ClaimsOn(points_.x, budget_.task().control);
    const std::vector<double> weights = Tilted(kTilt);
    const auto dim = static_cast<double>(budget_.dim());
    Mixture fitted;
    for (size_t c = 0; c < bells_.chains.size(); ++c) {
      const Mixture::Claim& claim = claims_.by_chain[c];
      std::vector<double> own = claim.parts;
      for (size_t m = 0; m < own.size(); ++m) own[m] *= weights[claim.points[m]];
      const double share = std::accumulate(own.begin(), own.end(), 0.0);
      const double count = EffectiveCount(own);
      Chain bell = bells_.chains[c];
      if (count > 4 + 3 * dim) {
        const Cloud cloud = Cloud::Of(cloud_.y.Pick(claim.points), std::move(own));
        const double inertia = (dim + 2) / (dim + 2 + count * count / (count + 4 * dim));
        bell.frame = Refitted(bell.frame, cloud, inertia).value_or(bell.frame);
      }
      fitted.Add(std::move(bell), std::lerp(share, bells_.ShareOf(c), kKeptShare));
    }
    bells_ = std::move(fitted);
  }

  // Each new bell is a smaller copy of the one that has most of its centre. Needs a step before it.
  void Add(size_t count) {
    constexpr double kSmaller = 0.7;
    constexpr double kSeedTilt = 2;
    std::vector<std::pair<double, size_t>> owners(points_.size());
    for (size_t c = 0; c < claims_.by_chain.size(); ++c) {
      const Mixture::Claim& claim = claims_.by_chain[c];
      for (size_t m = 0; m < claim.points.size(); ++m)
        owners[claim.points[m]] = std::max(owners[claim.points[m]], std::pair(claim.parts[m], c));
    }
    std::vector<uint32_t> seeds = Resample(Tilted(kSeedTilt), count, budget_.NewDice().Uniform());
    seeds.erase(std::unique(seeds.begin(), seeds.end()), seeds.end());
    const double share = 0.5 / static_cast<double>(bells_.chains.size() + seeds.size());
    for (const uint32_t i : seeds) {
      const Chain& parent = bells_.chains[owners[i].second];
      Matrix basis = parent.frame.basis();
      basis.Scale(kSmaller);
      if (std::optional<Frame> frame = Frame::Make(cloud_.y.Get(i), std::move(basis)))
        bells_.Add(BareChain(parent.chart, *std::move(frame)), share);
    }
    bells_.Normalize();
  }

 private:
  std::vector<double> Tilted(double power) const {
    constexpr double kLogFarAbove = 3;
    std::vector<double> logs(points_.size());
    double typical = 0;
    for (size_t i = 0; i < logs.size(); ++i) {
      logs[i] = points_.log_f[i] - std::max(claims_.log_density[i], -1e4);
      typical += cloud_.weights[i] * logs[i];
    }
    for (size_t i = 0; i < logs.size(); ++i) {
      logs[i] = points_.log_f[i] + points_.log_volume[i] +
                power * std::clamp(logs[i] - typical, -kLogFarAbove, kLogFarAbove);
    }
    return Shares(std::move(logs));
  }

  Mixture bells_;
  const Sample& points_;
  Cloud cloud_;
  Budget& budget_;
  Mixture::Claims claims_;
};

}  // namespace

Mixture BellsOnPeaks(std::span<const Peak> peaks, const Domain& domain) {
  const auto chart = std::make_shared<Chart>(Chart::Plain(domain));
  const std::vector<double> shares = Shares(TopsOf(peaks, &Peak::LogMass).LogMasses());
  Mixture bells;
  for (size_t p = 0; p < peaks.size(); ++p) {
    const Peak& peak = peaks[p];
    Summit bell = peak.summit ? *peak.summit : Summit{peak.x, Matrix::Diagonal(peak.widths)};
    for (size_t k = 0; k < domain.dim(); ++k) {
      const Focus line = domain.axis(k).Line();
      const auto [place, slope] = chart->PlainAt(k, peak.x[k]);
      bell.centre[k] = peak.summit ? (bell.centre[k] - line.centre) / line.scale : place;
      for (size_t j = 0; j < domain.dim(); ++j)
        bell.basis(k, j) *= peak.summit ? 1 / line.scale : slope;
    }
    if (std::optional<Frame> frame = Frame::Make(std::move(bell.centre), std::move(bell.basis)))
      bells.Add(BareChain(chart, *std::move(frame)), shares[p]);
  }
  bells.Normalize();
  return bells;
}

Mixture InChart(const Mixture& bells, const std::shared_ptr<const Chart>& chart, Dice& dice) {
  Mixture moved;
  for (size_t c = 0; c < bells.chains.size(); ++c) {
    const Chain& bell = bells.chains[c];
    std::optional<Frame> frame = bell.frame;
    if (bell.chart->links() != chart->links()) {
      const size_t dim = bell.frame.dim();
      Frame::Standard drawn{.w = dice.Normals(dim, 32 * (dim + 1))};
      const Points unit = bell.chart->ToUnit(bell.frame.Finish(drawn));
      std::vector<uint32_t> inside;
      for (uint32_t i = 0; i < unit.size(); ++i) {
        constexpr double kBeyondWall = 1e-7;
        const auto is_within = [](double u) { return std::min(u, 1 - u) > kBeyondWall; };
        if (std::ranges::all_of(unit.Get(i), is_within)) inside.push_back(i);
      }
      frame = GaussianOf(
          Cloud::Of(chart->FromUnit(unit.Pick(inside)).y, std::vector(inside.size(), 1.0)));
    }
    if (frame) moved.Add(BareChain(chart, *std::move(frame)), bells.ShareOf(c));
  }
  moved.Normalize();
  return moved;
}

Mixture FitBells(Mixture bells, const std::shared_ptr<const Chart>& chart, const Sample& points,
                 size_t most, bool fresh, Budget& budget) {
  constexpr double kWholeShare = 0.2;
  constexpr int kStepsAfterAdding = 3;
  BellFit fit(std::move(bells), *chart, points, budget);
  // Points that are near no bell would drag one away from its own.
  if (std::optional<Frame> whole = fresh ? GaussianOf(fit.cloud()) : std::nullopt)
    fit.bells().Add(BareChain(chart, *std::move(whole)), kWholeShare);
  fit.bells().Normalize();
  if (fit.bells().empty()) return {};
  const auto dim = static_cast<double>(budget.dim());
  const double points_per_bell = 4 + 3 * dim + dim * dim / 2;
  most = std::min(most, static_cast<size_t>(EffectiveCount(fit.cloud().weights) / points_per_bell));
  fit.Step();
  for (size_t count = fit.bells().chains.size(); count < most; count = std::min(3 * count, most)) {
    fit.Add(std::min(2 * count, most - count));
    for (int step = 0; step < kStepsAfterAdding; ++step) fit.Step();
  }
  fit.Step();
  fit.bells().Normalize();
  return std::move(fit.bells());
}

}  // namespace foam
