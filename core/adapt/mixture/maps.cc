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
#include "core/adapt/mixture/natural_gradient.h"
#include "core/adapt/mixture/order.h"
#include "core/adapt/mixture/structure.h"
#include "core/adapt/mixture/umbrella.h"
#include "core/adapt/search/atlas.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kWideShare = 0.1;

size_t DriversFor(size_t dim) { return std::min<size_t>(dim, dim < 20 ? 4 : 3); }

// Dimensions. Above this, a map follows the density's structure, and may be fitted by gradients.
constexpr size_t kMostPlain = 16;

uint64_t CallsPerRound(size_t factors) { return std::max<size_t>(300, 3 * factors); }

size_t UsualFactors(size_t dim, size_t drivers) {
  return dim <= 2 * kMostPlain ? CountFactors(dim, drivers) : dim * (10 + 6 * drivers);
}

// It opens every wall but those of a wide finite range, which are far from its focus. Where the
// mass touches a wall, a logarithm leaves an exponential tail, and many such spoil the weights.
std::shared_ptr<const Chart> OpenChart(const Density& density, const Peak& peak) {
  const Domain& domain = density.domain();
  const Chart plain = Chart::Plain(domain);
  std::vector<Link> links(domain.dim(), Link::kPlain);
  for (size_t k = 0; k < domain.dim(); ++k) {
    const auto [low, high] = plain.Walls(k);
    if (std::isinf(low) != std::isinf(high)) links[k] = Link::kLog;
    if (domain.axis(k).focus().scale == 0) links[k] = Link::kProbit;
  }
  const Laplace laplace = Atlas::Of(density).LaplaceOf(peak);
  std::vector<size_t> touching;
  for (size_t k = 0; k < domain.dim(); ++k) {
    const Variable& variable = domain.variables()[k];
    const double room =
        std::min(laplace.centre[k] - variable.low, variable.high - laplace.centre[k]);
    if (links[k] == Link::kLog && !variable.log && room < 2 * laplace.basis.RowLength(k))
      touching.push_back(k);
  }
  for (const size_t k : touching) links[k] = touching.size() > 4 ? Link::kProbit : Link::kLog;
  return std::make_shared<Chart>(domain, std::move(links));
}

// The peak's Gaussian, to first order.
std::optional<Frame> GaussianAt(const Peak& peak, const Domain& domain, const Chart& chart) {
  const Mixture gaussian = GaussiansOnPeaks({&peak, 1}, domain);
  if (gaussian.empty()) return std::nullopt;
  const Chain& plain = gaussian.chains[0];
  Points at(domain.dim(), 1);
  at.Set(0, plain.frame.centre());
  at = plain.chart->ToUnit(at);
  const Vector centre = chart.FromUnit(at).y.Get(0);
  Matrix basis = plain.frame.basis();
  for (size_t k = 0; k < domain.dim(); ++k) {
    constexpr double kWidest = 3;  // Beside a wall, the first order says nothing.
    const Link link = chart.links()[k];
    if (link == Link::kPlain) continue;
    const double sign = link == Link::kLog && std::isinf(chart.Walls(k).first) ? -1 : 1;
    const double slope = link == Link::kLog ? std::exp(-centre[k])
                                            : std::exp(centre[k] * centre[k] / 2) *
                                                  std::sqrt(2 * std::numbers::pi) /
                                                  chart.PlainAt(k, at[k][0]).second;
    const double factor = sign * std::min(slope, kWidest / basis.RowLength(k));
    for (size_t j = 0; j < domain.dim(); ++j) basis(k, j) *= factor;
  }
  return Frame::Make(centre, std::move(basis));
}

// The heavy peaks, but for those that lie on a heavier one's hill, and perhaps those with no top.
std::vector<Peak> ModesOf(std::span<const Peak> peaks, bool edges_too, const Atlas& atlas) {
  constexpr double kLogNeedle = 3;
  std::vector<Peak> modes;
  for (const Peak& peak : peaks.first(CountHeavy(peaks))) {
    const auto dim = static_cast<double>(peak.x.size());
    const auto holds = [&](const Peak& mode) {
      const double distance = atlas.LaplaceOf(mode).DistanceTo(atlas.LaplaceOf(peak).centre);
      return distance < std::sqrt(dim) + 1 &&
             peak.log_f < mode.log_f - distance * distance / 2 + kLogNeedle;
    };
    if (modes.empty() || ((peak.IsIsolated() || edges_too) && std::ranges::none_of(modes, holds)))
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
    for (const Peak& mode : modes) {
      if (!chart_) chart_ = OpenChart(budget_.density(), mode);
      std::optional<Frame> map = GaussianAt(mode, budget_.density().domain(), *chart_);
      if (map && mixture_.empty()) FOAM_RETURN_IF_ERROR(ChooseStructure(*map));
      if (map) map = MapFrom(*map, structure_, 0, dim_ > kMostPlain);
      if (map) mixture_.Add(BareChain(chart_, *map), std::exp(mode.LogMass() - modes[0].LogMass()));
    }
    mixture_.Normalize();
    if (mixture_.empty()) return FittedMaps{};
    double best_share = 0;
    for (int round = 1, idle = 0; Affords(drivers_); ++round) {
      FOAM_ASSIGN_OR_RETURN(const Yield yield, Draw());
      // Variational inference leaves the tails thin.
      if (converged_ && ByGradients() && yield.effective_share < 0.6 &&
          NecksOf(mixture_.chains[0].frame).empty()) {
        by_mass_ = true;
        converged_ = false;
        round = kMostRounds - 4;
        continue;
      }
      idle = yield.effective_share > 1.1 * best_share ? 0 : idle + 1;
      best_share = std::max(best_share, yield.effective_share);
      const bool is_last = (drivers_ > 0 && (round > kMostRounds || converged_)) ||
                           (by_mass_ && idle >= (best_share > 0.05 ? 2 : 4));
      if (is_last || !(yield.effective_share > 0) || !MayRepay(yield)) break;
      FOAM_ASSIGN_OR_RETURN(const double moved, ByGradients() ? Descend() : Fit());
      // A move along one axis of many, as out of a funnel's neck, shows only in the evidence bound.
      const bool gains =
          !ByGradients() && yield.effective_share < 0.5 && bound_ > last_bound_ + 0.3;
      converged_ = (round >= kFewestWithDrivers || ByGradients()) && drivers_ > 0 &&
                   moved < kConverged && !gains;
      if (by_mass_ && round > kMostRounds) break;
      if (drivers_ == 0 && !by_mass_ && ((moved < kSettled && !gains) || round == kMostRounds) &&
          Affords(DriversFor(dim_), 3)) {
        FOAM_RETURN_IF_ERROR(AddDrivers());
        round = 0;
      }
    }
    if (dim_ > kMostPlain && !by_mass_ && budget_.task().Uses(Mechanism::kNecks))
      FOAM_RETURN_IF_ERROR(CoverNecks());
    best_.witnesses.ScaleVolumes(-std::log(std::max(drawn_rounds_, 1)));
    return std::move(best_);
  }

 private:
  absl::Status ChooseStructure(const Frame& gaussian) {
    std::vector<uint32_t> order(dim_);
    std::iota(order.begin(), order.end(), 0);
    structure_ = Structure::Dense(order, dim_ > kMostPlain ? 3 : dim_);
    if (dim_ <= kMostPlain || budget_.Until(end_) < 30 * dim_) return absl::OkStatus();
    FOAM_ASSIGN_OR_RETURN(order, ByInteraction(gaussian, *chart_, budget_));
    FOAM_ASSIGN_OR_RETURN(structure_, FindStructure(gaussian, *chart_, order,
                                                    budget_.has_gradient() ? 128 : 64, budget_));
    return absl::OkStatus();
  }

  // Of the heaviest mode.
  absl::Status CoverNecks() {
    if (best_.mixture.empty() || best_.yield.effective_share < 0.05) return absl::OkStatus();
    const Chain& bulk = best_.mixture.chains[0];
    // In a narrow window, higher terms can hardly be told apart, and then mislead beyond it.
    const Frame linear = WithDrivers(best_has_drivers_ ? *linear_ : bulk.frame, 0);
    const double slight = 0.1 * std::min(goal_.Resolution(), 0.01);
    FOAM_ASSIGN_OR_RETURN(const Mixture necks, Umbrellas(bulk, linear, best_.log_mass, slight,
                                                         budget_.Until(end_), budget_));
    for (size_t c = 0; c < necks.chains.size(); ++c)
      best_.mixture.Add(necks.chains[c], necks.ShareOf(c));
    best_.mixture.Normalize();
    return absl::OkStatus();
  }

  // Its axes are standardised too.
  Frame WithDrivers(const Frame& map, size_t drivers) const {
    const Points w = Pushed(map, budget_.NewRng().Normals(dim_, 500)).w;
    return foam::WithDrivers(map, structure_, drivers, w).value_or(map);
  }

  // Of one map, now or once it has so many drivers.
  size_t Factors(size_t drivers) const {
    if (dim_ <= kMostPlain) return CountFactors(dim_, drivers);
    return CountFactors(mixture_.chains[0].frame) + (drivers - drivers_) * 6 * dim_;
  }
  bool ByGradients(size_t drivers) const {
    return !by_mass_ && dim_ > kMostPlain && SuitsGradients(Factors(drivers), budget_);
  }
  bool ByGradients() const { return ByGradients(drivers_); }

  double RoundCalls(size_t drivers) const {
    const double more = by_mass_ ? std::clamp(1 / best_.yield.effective_share, 8.0, 50.0) : 1;
    const uint64_t calls =
        ByGradients(drivers) ? 1000 : CallsPerRound(Share(Factors(drivers), more));
    return static_cast<double>(calls * mixture_.chains.size());
  }
  bool Affords(size_t drivers, double rounds = 1) const {
    return static_cast<double>(budget_.Until(end_)) >= rounds * RoundCalls(drivers);
  }

  // A round that is slight against the run is always worth it, for tails that no yield shows.
  bool MayRepay(Yield yield) const {
    constexpr double kSlight = 0.05;
    const double saving = goal_.Trials(yield) - goal_.Trials({1 - kWideShare, 1 - kWideShare});
    return ByGradients() || RoundCalls(drivers_) < saving ||
           RoundCalls(DriversFor(dim_)) < kSlight * goal_.Trials();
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
    FOAM_ASSIGN_OR_RETURN(const Sample drawn, Defended(even, 0.4).Draw(count, budget_));
    const Sample met = drawn.NonZero();
    if (met.size() == 0) return Yield{0, 0};
    // Many draws meet zeros, and not because the density fades.
    by_mass_ |= drivers_ == 0 && 4 * met.size() < 3 * drawn.size() &&
                std::ranges::min(met.log_f) >
                    std::ranges::max(met.log_f) - 300 - 3 * static_cast<double>(dim_);
    const Mixture tried = Defended(mixture_, kWideShare);
    const Vector log_q = tried.LogDensity(met.x, budget_.task().control);
    const double log_mass = met.LogMass();
    last_bound_ = std::exchange(bound_, Median(Plus(met.log_f, -1, log_q)));
    const Yield yield{
        std::min(
            std::exp(2 * log_mass - LogSum(Plus(Plus(met.LogMasses(), 1, met.log_f), -1, log_q))),
            1.0),
        std::min(std::exp(log_mass - LogCeiling(met, log_q, kRoughExcess)), 1.0)};
    best_.witnesses.Append(met.Pick(HighestFirst(met.LogMasses(), kWitnesses)));
    if (best_.mixture.empty() || goal_.Trials(yield) < kClearlyWorse * goal_.Trials(best_.yield)) {
      best_ = {tried, yield, log_mass, std::move(best_.witnesses)};
      best_has_drivers_ = drivers_ > 0;
    }
    budget_.Measured(best_.yield.effective_share, best_.log_mass);
    ++drawn_rounds_;
    while (rounds_.size() >= (Factors(drivers_) > 1500 ? 1 : kRoundsKept)) rounds_.pop_front();
    rounds_.push_back(met);
    rounds_.back().ScaleVolumes(std::log(count));
    if (MindsTails()) {  // Their points then count in the fit as if they were the bulk's.
      rounds_.back().log_volume =
          Times(-1, even.WithWide(kWideShare).LogDensity(met.x, budget_.task().control));
    }
    return yield;
  }

  // Rejection needs a good fit also far out on the drivers. In many dimensions, widening all axes
  // at once does not reach there.
  bool MindsTails() const { return goal_.events && dim_ > kMostPlain && drivers_ > 0; }

  // With its defensive components. `share` is that of maps whose drivers are widened.
  Mixture Defended(Mixture maps, double share) const {
    constexpr double kLogWider = 0.6;
    if (!MindsTails()) return maps.WithWide(kWideShare);
    for (size_t c = maps.chains.size(); c-- > 0;) {
      const Frame& map = maps.chains[c].frame;
      std::vector<Bend> bends = map.bends();
      for (size_t k = 0; k < drivers_; ++k) bends[k].log_scale[0].factor += kLogWider;
      if (std::optional<Frame> wider = Frame::Make(map.centre(), map.basis(), std::move(bends)))
        maps.Add(BareChain(chart_, *std::move(wider)), maps.ShareOf(c) * share / (1 - share));
    }
    maps.Normalize();
    return maps.WithWide(kWideShare / 2);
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
  absl::StatusOr<double> Fit() {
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
      Frame map = by_mass_ ? FitToMass(old, values) : FitToValues(old, values);
      const double share = std::midpoint(masses[c], mixture_.ShareOf(c));
      moved += share * Scatter(Plus(LogDensityIn(map, values.y), -1, LogDensityIn(old, values.y)));
      fitted.Add(BareChain(chart_, std::move(map)), share);
    }
    fitted.Normalize();
    if (!fitted.empty()) mixture_ = std::move(fitted);
    return moved / std::sqrt(static_cast<double>(dim_));
  }

  // That settles each map at once.
  absl::StatusOr<double> Descend() {
    const uint64_t each = budget_.Until(end_) / 2 / mixture_.chains.size();
    for (Chain& chain : mixture_.chains) {
      FOAM_ASSIGN_OR_RETURN(chain.frame, FitByGradients(chain.frame, *chart_, each, budget_));
    }
    return 0;
  }

  static double Median(const Vector& values) {
    return values[HighestFirst(values, values.size() / 2 + 1).back()];
  }
  // The median absolute deviation.
  static double Scatter(Vector values) {
    const double middle = Median(values);
    for (double& value : values) value = std::abs(value - middle);
    return Median(values);
  }

  absl::Status AddDrivers() {
    constexpr size_t kDrawsPerAxis = 200;
    drivers_ = DriversFor(dim_);
    if (dim_ > kMostPlain) {
      linear_ = mixture_.chains[0].frame;
      for (Chain& chain : mixture_.chains) chain.frame = WithDrivers(chain.frame, drivers_);
      return absl::OkStatus();
    }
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
  std::shared_ptr<const Chart> chart_;
  Mixture mixture_;
  Structure structure_;
  size_t drivers_ = 0;
  bool by_mass_ = false;
  int drawn_rounds_ = 0;
  bool converged_ = false;
  double bound_ = kLogZero, last_bound_ = kLogZero;  // The medians of log f/q in the last rounds.
  std::deque<Sample> rounds_;  // The latest. A point's volume is one over its proposal's density.
  FittedMaps best_;
  bool best_has_drivers_ = false;
  std::optional<Frame> linear_;  // The first map, before it got drivers.
};

}  // namespace

absl::StatusOr<FittedMaps> FitMaps(std::span<const Peak> peaks, const Goal& goal, uint64_t calls,
                                   Budget& budget) {
  constexpr size_t kMostModes = 8;
  const Atlas atlas = Atlas::Of(budget.density());
  std::vector<Peak> modes = ModesOf(peaks, false, atlas);
  if (modes.size() > kMostModes) return FittedMaps{};
  // Each region that a formula's cuts leave is found by its likeliest point, on its edge.
  if (!modes.empty() && !modes[0].IsIsolated() && budget.density().integrand()->softened()) {
    std::vector<Peak> more = ModesOf(peaks, true, atlas);
    if (more.size() <= 4 * kMostModes) modes = std::move(more);
  }
  budget.Begin("maps");
  return MapFit(goal, calls, budget).Run(modes);
}

uint64_t UsualCallsForMap(size_t dim) {
  constexpr uint64_t kRounds = 3;
  return kRounds *
         (CallsPerRound(UsualFactors(dim, 0)) + CallsPerRound(UsualFactors(dim, DriversFor(dim))));
}

}  // namespace foam
