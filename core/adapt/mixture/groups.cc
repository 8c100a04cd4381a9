#include "core/adapt/mixture/groups.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/mixture/bends.h"
#include "core/adapt/mixture/necks.h"

namespace foam {
namespace {

constexpr size_t kMostFrames = 5;
constexpr double kLight = 0.001;  // A group's share.
constexpr double kMostLeftOver = 0.2;
constexpr double kFarOut = 4;  // Standard deviations.

// Bhattacharyya's distance, which is 4.5 for equal Gaussians six widths apart.
double Distance(const Frame& a, const Matrix& to_a, const Frame& b) {
  const size_t dim = a.dim();
  std::vector<double> gap = b.centre();
  for (size_t k = 0; k < dim; ++k) gap[k] -= a.centre()[k];
  gap = to_a * gap;
  const Matrix basis = to_a * b.basis();
  Matrix mean = basis * basis.Transposed();
  for (size_t k = 0; k < dim; ++k) mean(k, k) += 1;
  for (double& entry : mean.values) entry /= 2;
  const std::optional<Inverse> inverse = Invert(mean);
  if (!inverse) return INFINITY;
  const std::vector<double> solved = inverse->matrix * gap;
  return std::inner_product(gap.begin(), gap.end(), solved.begin(), 0.0) / 8 +
         (inverse->log_determinant - b.log_volume() + a.log_volume()) / 2;
}

struct Group {
  std::vector<size_t> gaussians;
  double share = 0;
};

// Heaviest first.
std::vector<Group> GroupsOf(const Mixture& mixture) {
  constexpr double kTouching = 3.5;
  const std::vector<Chain>& gaussians = mixture.chains;
  std::vector<bool> taken(gaussians.size());
  std::vector<Group> groups;
  for (size_t first = 0; first < gaussians.size(); ++first) {
    if (taken[first]) continue;
    taken[first] = true;
    Group group{{first}};
    for (size_t next = 0; next < group.gaussians.size(); ++next) {
      const Frame& frame = gaussians[group.gaussians[next]].frame;
      group.share += mixture.ShareOf(group.gaussians[next]);
      for (size_t other = first; other < gaussians.size(); ++other) {
        if (taken[other] || !(Distance(frame, frame.inverse(), gaussians[other].frame) < kTouching))
          continue;
        taken[other] = true;
        group.gaussians.push_back(other);
      }
    }
    groups.push_back(std::move(group));
  }
  std::ranges::stable_sort(groups, std::greater(), &Group::share);
  return groups;
}

// How far the group's Gaussians lie from the frame's middle, in its standard deviations.
double Remoteness(const Frame& frame, const Mixture& gaussians, const Group& group) {
  Points centres(frame.dim(), group.gaussians.size());
  for (size_t b = 0; b < centres.size(); ++b)
    centres.Set(b, gaussians.chains[group.gaussians[b]].frame.centre());
  const Points z = frame.ToStandard(centres).z;
  double remoteness = 0;
  for (size_t b = 0; b < z.size(); ++b) {
    remoteness += gaussians.ShareOf(group.gaussians[b]) / group.share *
                  Matrix{1, z.dim(), z.Get(b)}.RowLength(0);
  }
  return remoteness;
}

// The tops that are far higher than nearly all the points, with just enough mass to be heard.
Sample Anchors(std::span<const Peak> peaks, const Sample& points, const Chart& chart) {
  constexpr size_t kCount = 64;
  constexpr double kShare = 0.002;
  constexpr double kLogFarHigher = 3;
  const std::vector<uint32_t> typical = Resample(Shares(points.LogMasses()), 32, 0.5);
  if (typical.empty() || peaks.empty()) return {};
  // In the chart, since on the cube the far ends of an infinite range look high.
  const auto heights = [&](const Sample& some) {
    std::vector<double> logs = some.log_f;
    const std::vector<double> log_slope = chart.FromUnit(some.x).log_slope;
    for (size_t i = 0; i < logs.size(); ++i) logs[i] -= log_slope[i];
    return logs;
  };
  const double log_least = std::ranges::max(heights(points.Pick(typical))) + kLogFarHigher;
  const Sample tops = TopsOf(peaks, &Peak::LogMass);
  Sample anchors = tops.Where([&, logs = heights(tops)](size_t i) { return logs[i] > log_least; });
  anchors = anchors.Pick(Resample(std::vector(anchors.size(), 1.0), kCount, 0.5));
  const double log_each = points.LogMass() + std::log(kShare / kCount);
  for (size_t i = 0; i < anchors.size(); ++i) anchors.log_volume[i] = log_each - anchors.log_f[i];
  return anchors;
}

// Points to fit frames to, and the claims on them of a mixture whose chains share one chart.
class AnchoredPoints {
 public:
  AnchoredPoints(Sample points, std::span<const Peak> peaks, const Mixture& mixture,
                 const Control& control)
      : first_anchor_(points.size()), given_(mixture.chains[0].chart->given()) {
    const Chart& chart = *mixture.chains[0].chart;
    points.Append(Anchors(peaks, points, chart));
    cloud_ = {chart.FromUnit(points.x).y, Shares(points.LogMasses())};
    claims_ = mixture.ResponsibilitiesFor(points.x, control);
  }

  double Count() const { return EffectiveCount(cloud_.weights); }

  // To the points that these chains have most of, or to all if none is named. Anchors that do not
  // suit the rest are left out.
  std::optional<FrameFit> Fit(std::span<const size_t> chains) const {
    constexpr double kWorthLosing = 1;  // In log-likelihood per point.
    std::optional<FrameFit> bare = FitFrame(Own(chains, first_anchor_), given_);
    if (first_anchor_ == cloud_.y.size() || !bare) return bare;
    std::optional<FrameFit> anchored = FitFrame(Own(chains, cloud_.y.size()), given_);
    return anchored && anchored->log_likelihood > bare->log_likelihood - kWorthLosing ? anchored
                                                                                      : bare;
  }

  // Of the chain's frame alone, on the points that the mixture's chain `own` has most of.
  double LogLikelihood(const Chain& chain, size_t own) const {
    const Cloud cloud = Own({&own, 1}, first_anchor_);
    const std::vector<double> logs = BareChain(chain.chart, chain.frame).LogDensity(cloud.y)[0];
    return std::inner_product(cloud.weights.begin(), cloud.weights.end(), logs.begin(), 0.0);
  }

 private:
  Cloud Own(std::span<const size_t> chains, size_t end) const {
    std::vector<double> parts(cloud_.y.size(), chains.empty() ? 1 : 0);
    for (const size_t chain : chains) {
      const Mixture::Responsibility& claim = claims_.by_chain[chain];
      for (size_t m = 0; m < claim.points.size(); ++m) parts[claim.points[m]] += claim.parts[m];
    }
    std::vector<uint32_t> indices;
    std::vector<double> weights;
    for (uint32_t i = 0; i < end; ++i) {
      if (parts[i] < 0.5) continue;
      indices.push_back(i);
      weights.push_back(cloud_.weights[i]);
    }
    return Cloud::Of(cloud_.y.Pick(indices), std::move(weights));
  }

  size_t first_anchor_, given_;
  Cloud cloud_;
  Mixture::Responsibilities claims_;
};

}  // namespace

Framed FrameGroups(const Mixture& gaussians, Sample points, std::span<const Peak> peaks,
                   const Control& control) {
  constexpr double kAboutAsWell = 0.5;  // In log-likelihood per point. A network makes up for it.
  if (gaussians.empty()) return {};
  const std::shared_ptr<const Chart>& chart = gaussians.chains[0].chart;
  const AnchoredPoints all(std::move(points), peaks, gaussians, control);
  const std::vector<Group> groups = GroupsOf(gaussians);
  size_t heavy = 0;
  double heavy_share = 0;
  while (heavy < std::min(groups.size(), kMostFrames) && groups[heavy].share > kLight)
    heavy_share += groups[heavy++].share;
  const bool many = heavy_share < 1 - kMostLeftOver;
  if (many) heavy = 0;

  // Each heavy group alone, and last all points together.
  std::vector<std::optional<FrameFit>> fits(groups.size() == 1 ? 1 : heavy + 1);
  control
      .ForEach(fits.size(),
               [&](size_t g) {
                 fits[g] = all.Fit(g + 1 == fits.size() ? std::span<const size_t>()
                                                        : groups[g].gaussians);
                 return absl::OkStatus();
               })
      .IgnoreError();
  Framed apart;
  double log_likelihood = 0;
  Mixture rest;
  for (size_t g = 0; g < groups.size(); ++g) {
    if (const std::optional<FrameFit> fit = g + 1 < fits.size() ? fits[g] : std::nullopt) {
      apart.mixture.Add(BareChain(chart, fit->frame), groups[g].share);
      log_likelihood +=
          groups[g].share / heavy_share * (fit->log_likelihood + std::log(groups[g].share));
      continue;
    }
    for (const size_t gaussian : groups[g].gaussians)
      rest.Add(gaussians.chains[gaussian], gaussians.ShareOf(gaussian));
  }
  apart.frames = apart.mixture.chains.size();
  apart.mixture.Add(rest, 1);
  const std::optional<FrameFit>& whole = fits.back();
  // A few walkers fall into clumps that are no groups at all.
  constexpr double kPlenty = 1200;  // Points.
  const auto dim = static_cast<double>(chart->links().size());
  const double chance = std::max(kPlenty / all.Count() - 1, 0.0);
  const double slack = kAboutAsWell + chance * dim * static_cast<double>(groups.size() - 1) / 4;
  if (!whole || (apart.frames > 0 && whole->log_likelihood < log_likelihood - slack)) return apart;
  // A network forgets a light group that lies far out in its frame.
  for (size_t g = 0; g < groups.size() && apart.frames > 0 && groups[g].share > kLight; ++g) {
    if (Remoteness(whole->frame, gaussians, groups[g]) > kFarOut) return apart;
  }
  Framed together{.frames = 1};
  together.mixture.Add(BareChain(chart, whole->frame), 1);
  return together;
}

Parted PartLightGroups(const Mixture& gaussians, const Sample& points, const Control& control) {
  constexpr double kHeavy = 0.12;
  constexpr double kNothing = 1e-4;
  std::vector<Group> groups = GroupsOf(gaussians);
  std::erase_if(groups, [](const Group& group) { return group.share < kNothing; });
  if (groups.size() > 2 * kMostFrames) return {gaussians};
  const Mixture::Responsibilities claims = gaussians.ResponsibilitiesFor(points.x, control);
  Parted parted;
  std::vector<double> parts(points.size());
  for (const Group& group : groups) {
    for (const size_t gaussian : group.gaussians) {
      const Mixture::Responsibility& claim = claims.by_chain[gaussian];
      if (group.share > kHeavy)
        parted.heavy.Add(gaussians.chains[gaussian], gaussians.ShareOf(gaussian));
      for (size_t m = 0; m < claim.points.size() && group.share <= kHeavy; ++m)
        parts[claim.points[m]] += claim.parts[m];
    }
  }
  parted.light = points.Where([&](size_t i) { return parts[i] > 0.5; });
  return parted;
}

Framed Reframed(Mixture mixture, Sample points, std::span<const Peak> peaks,
                const Control& control) {
  constexpr double kNeckPrice = 0.1;  // In log-likelihood per point and axis.
  const AnchoredPoints all(std::move(points), peaks, mixture, control);
  Framed framed{std::move(mixture)};
  for (Chain& chain : framed.mixture.chains) {
    if (!chain.network) break;
    const size_t own = framed.frames++;
    std::optional<FrameFit> fit = all.Fit({&own, 1});
    if (!fit) continue;
    // A frame that has been followed down its neck has given up a little in the bulk.
    const double price = kNeckPrice * static_cast<double>(chain.frame.dim());
    if (!IsFunnel(chain.frame) || fit->log_likelihood > all.LogLikelihood(chain, own) + price)
      chain.frame = std::move(fit->frame);
  }
  return framed;
}

}  // namespace foam
