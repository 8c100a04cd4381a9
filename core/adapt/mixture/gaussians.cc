#include "core/adapt/mixture/gaussians.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/mixture/moments.h"

namespace foam {
namespace {

class GaussianFit {
 public:
  GaussianFit(Mixture gaussians, const Chart& chart, const Sample& points, Budget& budget)
      : gaussians_(std::move(gaussians)),
        points_(points),
        cloud_{chart.FromUnit(points.x).y, Shares(points.LogMasses())},
        budget_(budget) {}

  const Cloud& cloud() const { return cloud_; }
  Mixture& gaussians() { return gaussians_; }

  // Points that stand above the mixture count for more, since the highest weights set the ceiling.
  void Step() {
    constexpr double kTilt = 0.4;
    constexpr double kKeptShare =
        0.2;  // So that a Gaussian whose points are missing does not vanish.
    claims_ = gaussians_.ResponsibilitiesFor(points_.x, budget_.task().control);
    const std::vector<double> weights = Tilted(kTilt);
    const auto dim = static_cast<double>(budget_.dim());
    Mixture fitted;
    for (size_t c = 0; c < gaussians_.chains.size(); ++c) {
      const Mixture::Responsibility& claim = claims_.by_chain[c];
      std::vector<double> own = claim.parts;
      for (size_t m = 0; m < own.size(); ++m) own[m] *= weights[claim.points[m]];
      const double share = std::accumulate(own.begin(), own.end(), 0.0);
      const double count = EffectiveCount(own);
      Chain gaussian = gaussians_.chains[c];
      if (count > 4 + 3 * dim) {
        const Cloud cloud = Cloud::Of(cloud_.y.Pick(claim.points), std::move(own));
        const double inertia = (dim + 2) / (dim + 2 + count * count / (count + 4 * dim));
        gaussian.frame = Refitted(gaussian.frame, cloud, inertia).value_or(gaussian.frame);
      }
      fitted.Add(std::move(gaussian), std::lerp(share, gaussians_.ShareOf(c), kKeptShare));
    }
    gaussians_ = std::move(fitted);
  }

  // Each new Gaussian is a smaller copy of the one that has most of its centre. Needs a step before
  // it.
  void Add(size_t count) {
    constexpr double kSmaller = 0.7;
    constexpr double kSeedTilt = 2;
    std::vector<std::pair<double, size_t>> owners(points_.size());
    for (size_t c = 0; c < claims_.by_chain.size(); ++c) {
      const Mixture::Responsibility& claim = claims_.by_chain[c];
      for (size_t m = 0; m < claim.points.size(); ++m)
        owners[claim.points[m]] = std::max(owners[claim.points[m]], std::pair(claim.parts[m], c));
    }
    std::vector<uint32_t> seeds = Resample(Tilted(kSeedTilt), count, budget_.NewRng().Uniform());
    seeds.erase(std::unique(seeds.begin(), seeds.end()), seeds.end());
    const double share = 0.5 / static_cast<double>(gaussians_.chains.size() + seeds.size());
    for (const uint32_t i : seeds) {
      const Chain& parent = gaussians_.chains[owners[i].second];
      Matrix basis = parent.frame.basis();
      basis.Scale(kSmaller);
      if (std::optional<Frame> frame = Frame::Make(cloud_.y.Get(i), std::move(basis)))
        gaussians_.Add(BareChain(parent.chart, *std::move(frame)), share);
    }
    gaussians_.Normalize();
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

  Mixture gaussians_;
  const Sample& points_;
  Cloud cloud_;
  Budget& budget_;
  Mixture::Responsibilities claims_;
};

}  // namespace

Mixture GaussiansOnPeaks(std::span<const Peak> peaks, const Domain& domain) {
  const auto chart = std::make_shared<Chart>(Chart::Plain(domain));
  const std::vector<double> shares = Shares(TopsOf(peaks, &Peak::LogMass).LogMasses());
  Mixture gaussians;
  for (size_t p = 0; p < peaks.size(); ++p) {
    const Peak& peak = peaks[p];
    Laplace gaussian =
        peak.laplace ? *peak.laplace : Laplace{peak.x, Matrix::Diagonal(peak.widths)};
    for (size_t k = 0; k < domain.dim(); ++k) {
      const Focus line = domain.axis(k).Line();
      const auto [place, slope] = chart->PlainAt(k, peak.x[k]);
      gaussian.centre[k] = peak.laplace ? (gaussian.centre[k] - line.centre) / line.scale : place;
      for (size_t j = 0; j < domain.dim(); ++j)
        gaussian.basis(k, j) *= peak.laplace ? 1 / line.scale : slope;
    }
    if (domain.given() > 0)
      gaussian.basis = Cholesky(gaussian.basis * gaussian.basis.Transposed()).value_or(Matrix());
    if (std::optional<Frame> frame =
            Frame::Make(std::move(gaussian.centre), std::move(gaussian.basis)))
      gaussians.Add(BareChain(chart, *std::move(frame)), shares[p]);
  }
  gaussians.Normalize();
  return gaussians;
}

Mixture InChart(const Mixture& gaussians, const std::shared_ptr<const Chart>& chart, Rng& rng) {
  Mixture moved;
  for (size_t c = 0; c < gaussians.chains.size(); ++c) {
    const Chain& gaussian = gaussians.chains[c];
    std::optional<Frame> frame = gaussian.frame;
    if (gaussian.chart->links() != chart->links()) {
      const size_t dim = gaussian.frame.dim();
      Frame::Standard drawn{.w = rng.Normals(dim, 32 * (dim + 1))};
      const Points unit = gaussian.chart->ToUnit(gaussian.frame.Finish(drawn));
      std::vector<uint32_t> inside;
      for (uint32_t i = 0; i < unit.size(); ++i) {
        constexpr double kBeyondWall = 1e-7;
        const auto is_within = [](double u) { return std::min(u, 1 - u) > kBeyondWall; };
        if (std::ranges::all_of(unit.Get(i), is_within)) inside.push_back(i);
      }
      frame = GaussianOf(
          Cloud::Of(chart->FromUnit(unit.Pick(inside)).y, std::vector(inside.size(), 1.0)));
    }
    if (frame) moved.Add(BareChain(chart, *std::move(frame)), gaussians.ShareOf(c));
  }
  moved.Normalize();
  return moved;
}

Mixture FitGaussians(Mixture gaussians, const std::shared_ptr<const Chart>& chart,
                     const Sample& points, size_t most, bool fresh, Budget& budget) {
  constexpr double kWholeShare = 0.2;
  constexpr int kStepsAfterAdding = 3;
  GaussianFit fit(std::move(gaussians), *chart, points, budget);
  // Points that are near no Gaussian would drag one away from its own.
  if (std::optional<Frame> whole = fresh ? GaussianOf(fit.cloud()) : std::nullopt)
    fit.gaussians().Add(BareChain(chart, *std::move(whole)), kWholeShare);
  fit.gaussians().Normalize();
  if (fit.gaussians().empty()) return {};
  const auto dim = static_cast<double>(budget.dim());
  const double points_per_gaussian = 4 + 3 * dim + dim * dim / 2;
  most = std::min(most,
                  static_cast<size_t>(EffectiveCount(fit.cloud().weights) / points_per_gaussian));
  fit.Step();
  for (size_t count = fit.gaussians().chains.size(); count < most;
       count = std::min(3 * count, most)) {
    fit.Add(std::min(2 * count, most - count));
    for (int step = 0; step < kStepsAfterAdding; ++step) fit.Step();
  }
  fit.Step();
  fit.gaussians().Normalize();
  return std::move(fit.gaussians());
}

}  // namespace foam
