#include "core/adapt/mixture/maps.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <numbers>
#include <numeric>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/gauss_newton.h"
#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/moments.h"
#include "core/adapt/mixture/order.h"
#include "core/adapt/search/atlas.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kWideShare = 0.1;

size_t DriversFor(size_t dim) { return std::min<size_t>(dim, dim < 20 ? 4 : 3); }

uint64_t CallsPerRound(size_t dim, size_t drivers) {
  constexpr uint64_t kFewest = 300, kPerFactor = 3;
  return std::max(kFewest, kPerFactor * CountFactors(dim, drivers));
}

// It opens every wall but those of a wide finite range, which are far from its focus.
std::shared_ptr<const Chart> OpenChart(const Domain& domain) {
  const Chart plain = Chart::Plain(domain);
  std::vector<Link> links(domain.dim(), Link::kPlain);
  for (size_t k = 0; k < domain.dim(); ++k) {
    const auto [low, high] = plain.Walls(k);
    if (std::isinf(low) != std::isinf(high)) links[k] = Link::kLog;
    if (domain.axis(k).focus().scale == 0) links[k] = Link::kProbit;
  }
  return std::make_shared<Chart>(domain, std::move(links));
}

// The peak's Gaussian, to first order.
std::optional<Frame> GaussianAt(const Peak& peak, const Domain& domain, const Chart& chart) {
  const Mixture gaussian = GaussiansOnPeaks({&peak, 1}, domain);
  if (gaussian.empty()) return std::nullopt;
  const Chain& plain = gaussian.chains[0];
  Points at(domain.dim(), 1);
  at.Set(0, plain.frame.centre());
  const Vector centre = chart.FromUnit(plain.chart->ToUnit(at)).y.Get(0);
  Matrix basis = plain.frame.basis();
  for (size_t k = 0; k < domain.dim(); ++k) {
    constexpr double kWidest = 3;  // Beside a wall, the first order says nothing.
    const Link link = chart.links()[k];
    if (link == Link::kPlain) continue;
    const double sign = std::isinf(chart.Walls(k).first) ? -1 : 1;
    const double slope =
        link == Link::kLog ? std::exp(-centre[k])
                           : std::exp(centre[k] * centre[k] / 2) * std::sqrt(2 * std::numbers::pi);
    const double factor = sign * std::min(slope, kWidest / basis.RowLength(k));
    for (size_t j = 0; j < domain.dim(); ++j) basis(k, j) *= factor;
  }
  return Frame::Make(centre, std::move(basis));
}

// The heavy peaks, but for those that lie on a heavier one's hill.
std::vector<Peak> ModesOf(std::span<const Peak> peaks, const Atlas& atlas) {
  constexpr double kLogNeedle = 3;
  std::vector<Peak> modes;
  for (const Peak& peak : peaks.first(CountHeavy(peaks))) {
    const auto dim = static_cast<double>(peak.x.size());
    const auto holds = [&](const Peak& mode) {
      const double distance = atlas.LaplaceOf(mode).DistanceTo(atlas.LaplaceOf(peak).centre);
      return distance < std::sqrt(dim) + 1 &&
             peak.log_f < mode.log_f - distance * distance / 2 + kLogNeedle;
    };
    if (modes.empty() || (peak.IsIsolated() && std::ranges::none_of(modes, holds)))
      modes.push_back(peak);
  }
  return modes;
}

class MapFit {
 public:
  MapFit(const Goal& goal, uint64_t calls, Budget& budget)
      : goal_(goal), budget_(budget), end_(budget.used() + std::min(calls, budget.left())) {}

  // The maps start linear, which is robust far from the mass, and get their drivers once they have
  // settled.
  absl::StatusOr<FittedMaps> Run(std::span<const Peak> modes) {
    constexpr int kMostRounds = 12, kFewestWithDrivers = 3;
    constexpr double kSettled = 0.15, kConverged = 0.05;
    std::vector<uint32_t> order(dim_);
    std::iota(order.begin(), order.end(), 0);
    for (const Peak& mode : modes) {
      std::optional<Frame> map = GaussianAt(mode, budget_.density().domain(), *chart_);
      if (map) map = MapFrom(*map, order, 0);
      if (map) mixture_.Add(BareChain(chart_, *map), std::exp(mode.LogMass() - modes[0].LogMass()));
    }
    mixture_.Normalize();
    if (mixture_.empty()) return FittedMaps{};
    for (int round = 1; Affords(drivers_); ++round) {
      FOAM_ASSIGN_OR_RETURN(const Yield yield, Draw());
      const bool is_last = drivers_ > 0 && (round > kMostRounds || converged_);
      if (is_last || !(yield.effective_share > 0) || !MayRepay(yield)) break;
      const double moved = Fit();
      converged_ = round >= kFewestWithDrivers && drivers_ > 0 && moved < kConverged;
      if (drivers_ == 0 && (moved < kSettled || round == kMostRounds) &&
          Affords(DriversFor(dim_), 3)) {
        FOAM_RETURN_IF_ERROR(AddDrivers());
        round = 0;
      }
    }
    best_.witnesses.ScaleVolumes(-std::log(std::max(drawn_rounds_, 1)));
    return std::move(best_);
  }

 private:
  double RoundCalls(size_t drivers) const {
    return static_cast<double>(CallsPerRound(dim_, drivers) * mixture_.chains.size());
  }
  bool Affords(size_t drivers, double rounds = 1) const {
    return static_cast<double>(budget_.Until(end_)) >= rounds * RoundCalls(drivers);
  }

  // A round that is slight against the run is always worth it, for tails that no yield shows.
  bool MayRepay(Yield yield) const {
    constexpr double kSlight = 0.05;
    const double saving = goal_.Trials(yield) - goal_.Trials({1 - kWideShare, 1 - kWideShare});
    return RoundCalls(drivers_) < saving || RoundCalls(DriversFor(dim_)) < kSlight * goal_.Trials();
  }

  // A light mode needs as many points as a heavy one. A later mixture has learnt from more points,
  // so only a clearly worse one is passed over.
  absl::StatusOr<Yield> Draw() {
    constexpr size_t kRoundsKept = 3, kWitnesses = 4;
    constexpr double kClearlyWorse = 1.5;
    Mixture even;
    for (const Chain& chain : mixture_.chains) even.Add(chain, 1);
    even.Normalize();
    const auto count = static_cast<size_t>(RoundCalls(drivers_));
    FOAM_ASSIGN_OR_RETURN(const Sample drawn, even.WithWide(kWideShare).Draw(count, budget_));
    const Sample met = drawn.NonZero();
    if (met.size() == 0) return Yield{0, 0};
    const Mixture tried = mixture_.WithWide(kWideShare);
    const Vector log_q = tried.LogDensity(met.x, budget_.task().control);
    const double log_mass = met.LogMass();
    const Yield yield{
        std::min(
            std::exp(2 * log_mass - LogSum(Plus(Plus(met.LogMasses(), 1, met.log_f), -1, log_q))),
            1.0),
        std::min(std::exp(log_mass - LogCeiling(met, log_q, kRoughExcess)), 1.0)};
    best_.witnesses.Append(met.Pick(HighestFirst(met.LogMasses(), kWitnesses)));
    if (best_.mixture.empty() || goal_.Trials(yield) < kClearlyWorse * goal_.Trials(best_.yield))
      best_ = {tried, yield, log_mass, std::move(best_.witnesses)};
    budget_.Measured(best_.yield.effective_share, best_.log_mass);
    ++drawn_rounds_;
    if (rounds_.size() == kRoundsKept) rounds_.pop_front();
    rounds_.push_back(met);
    rounds_.back().ScaleVolumes(std::log(count));
    return yield;
  }

  // For each map, the part of f that it is responsible for.
  std::vector<Sample> Parts() const {
    Sample pool;
    for (const Sample& round : rounds_) pool.Append(round);
    const Mixture::Responsibilities claims =
        mixture_.WithWide(kWideShare).ResponsibilitiesFor(pool.x, budget_.task().control);
    std::vector<Sample> parts;
    for (const Mixture::Responsibility& claim : claims.by_chain) {
      Sample& own = parts.emplace_back(pool.Pick(claim.points));
      for (size_t m = 0; m < own.size(); ++m) own.log_f[m] += std::log(claim.parts[m]);
    }
    return parts;
  }

  Values InChart(const Sample& part) const {
    Chart::Charted charted = chart_->FromUnit(part.x);
    return {std::move(charted.y), Plus(part.log_f, -1, charted.log_slope),
            Plus(Times(-1, part.log_volume), -1, charted.log_slope)};
  }

  // Each map learns its part, and its share moves towards that part's mass. Returns by how much
  // log q has changed, per root of the dimension.
  double Fit() {
    const std::vector<Sample> parts = Parts();
    Vector masses(parts.size());
    std::ranges::transform(parts, masses.begin(), &Sample::LogMass);
    masses = Shares(std::move(masses));
    Mixture fitted;
    double moved = 0;
    for (size_t c = 0; c < parts.size(); ++c) {
      if (parts[c].size() == 0) continue;
      const Values values = InChart(parts[c]);
      const Frame& old = mixture_.chains[c].frame;
      Frame map = FitToValues(old, values);
      const double share = std::midpoint(masses[c], mixture_.ShareOf(c));
      moved += share * Scatter(Plus(LogDensityIn(map, values.y), -1, LogDensityIn(old, values.y)));
      fitted.Add(BareChain(chart_, std::move(map)), share);
    }
    fitted.Normalize();
    if (!fitted.empty()) mixture_ = std::move(fitted);
    return moved / std::sqrt(static_cast<double>(dim_));
  }

  // The median absolute deviation.
  static double Scatter(Vector values) {
    const auto median = [&] { return values[HighestFirst(values, values.size() / 2 + 1).back()]; };
    const double middle = median();
    for (double& value : values) value = std::abs(value - middle);
    return median();
  }

  absl::Status AddDrivers() {
    constexpr size_t kDrawsPerAxis = 200;
    drivers_ = DriversFor(dim_);
    const std::vector<Sample> parts = Parts();
    for (size_t c = 0; c < parts.size(); ++c) {
      Chain& chain = mixture_.chains[c];
      Points y(dim_, kDrawsPerAxis * dim_);
      y.Copy(0, budget_.NewRng().Uniforms(y.size()), 0, y.size());
      chain.Draw(std::vector<bool>(y.size()), y);
      const std::optional<Frame> gaussian = GaussianOf(Cloud::Of(y, Vector(y.size(), 1)));
      if (!gaussian || parts[c].size() == 0) continue;
      FOAM_ASSIGN_OR_RETURN(std::vector<uint32_t> order,
                            ByInteraction(*gaussian, *chart_, budget_));
      chain.frame = InBestOrder(*gaussian, std::move(order), drivers_, InChart(parts[c]))
                        .value_or(chain.frame);
    }
    return absl::OkStatus();
  }

  const Goal& goal_;
  Budget& budget_;
  uint64_t end_;
  size_t dim_ = budget_.dim();
  std::shared_ptr<const Chart> chart_ = OpenChart(budget_.density().domain());
  Mixture mixture_;
  size_t drivers_ = 0;
  int drawn_rounds_ = 0;
  bool converged_ = false;
  std::deque<Sample> rounds_;  // The latest. A point's volume is one over its proposal's density.
  FittedMaps best_;
};

}  // namespace

absl::StatusOr<FittedMaps> FitMaps(std::span<const Peak> peaks, const Goal& goal, uint64_t calls,
                                   Budget& budget) {
  constexpr size_t kMostModes = 8;
  const std::vector<Peak> modes = ModesOf(peaks, Atlas::Of(budget.density()));
  if (modes.size() > kMostModes) return FittedMaps{};
  budget.Begin("maps");
  return MapFit(goal, calls, budget).Run(modes);
}

uint64_t UsualCallsForMap(size_t dim) {
  constexpr uint64_t kRounds = 3;
  return kRounds * (CallsPerRound(dim, 0) + CallsPerRound(dim, DriversFor(dim)));
}

}  // namespace foam
