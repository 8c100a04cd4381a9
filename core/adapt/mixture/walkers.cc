#include "core/adapt/mixture/walkers.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/adapt/mixture/gaussians.h"
#include "core/adapt/mixture/moments.h"

namespace foam {
namespace {

constexpr size_t kStepsPerLeg = 32;
constexpr int kMostLegs = 24;
constexpr size_t kMostGuideGaussians = 24;

class Walkers {
 public:
  // Each keeps the mass that it starts with.
  Walkers(Sample at, const Lure& lure, Budget& budget)
      : at_(std::move(at)),
        log_masses_(at_.LogMasses()),
        lure_(lure),
        budget_(budget),
        rng_(budget.NewRng()),
        lured_(Lured(at_)) {}

  // Returns the visits.
  absl::StatusOr<Sample> Leg(const Mixture& guide, size_t steps) {
    const Chart& chart = *guide.chains[0].chart;
    const Points others = chart.FromUnit(at_.x).y;
    terms_ = guide.LogTerms(at_.x);
    Sample visits;
    for (size_t step = 0; step < steps && budget_.left() >= at_.size(); ++step) {
      const Chart::Charted from = chart.FromUnit(at_.x);
      const bool guided = step % 4 != 1;
      std::vector<double> log_odds(at_.size());
      Points x = guided ? GuidedSteps(guide, step % 4 == 3, log_odds)
                        : chart.ToUnit(Differences(others, from.y));
      for (size_t i = 0; i < x.size(); ++i) {
        if (Chart::IsInside(x, i)) continue;
        x.Copy(i, at_.x, i, 1);
        log_odds[i] = kLogZero;
      }
      const Points terms = guide.LogTerms(x);
      const std::vector<double> before = guided ? LogSums(terms_) : from.log_slope;
      const std::vector<double> after = guided ? LogSums(terms) : chart.FromUnit(x).log_slope;
      for (size_t i = 0; i < x.size(); ++i) log_odds[i] += before[i] - after[i];
      FOAM_RETURN_IF_ERROR(Try(std::move(x), terms, log_odds));
      if (step < steps / 4 || step % 4 != 3) continue;
      for (size_t i = 0; i < at_.size(); ++i)
        at_.log_volume[i] = log_masses_[i] - at_.log_f[i] - lured_[i];
      visits.Append(at_);
    }
    visits.ScaleVolumes(-visits.LogMass());
    return visits;
  }

 private:
  std::vector<double> Lured(const Sample& points) const {
    return lure_ ? lure_(points) : std::vector<double>(points.size());
  }

  // A share of the usual length of a step, over one and a half decades.
  double Length() {
    constexpr double kOptimal = 2.4;  // For a Gaussian: Roberts, Gelman and Gilks (1997).
    const double u = rng_.Uniform();
    return kOptimal / std::sqrt(static_cast<double>(budget_.dim())) * std::exp(0.5 - 4 * u * u);
  }

  // Differential evolution (ter Braak, 2006), which owes nothing to the guide.
  Points Differences(const Points& others, Points y) {
    for (size_t i = 0; i < y.size(); ++i) {
      const size_t a = rng_.Below(others.size()), b = rng_.Below(others.size());
      const double length = i % 8 == 0 ? 1 : Length() / 2;  // A whole one hops between peaks.
      for (size_t k = 0; k < y.dim(); ++k) y[k][i] += length * (others[k][a] - others[k][b]);
    }
    return y;
  }

  // A walker picks one of the guide's forms by its claim, and takes a random step in that frame. If
  // it `jumps`, it goes to a fresh draw from the whole guide.
  Points GuidedSteps(const Mixture& guide, bool jumps, std::vector<double>& log_odds) {
    Points x = at_.x;
    const std::vector<double> totals = LogSums(terms_);
    std::map<size_t, std::vector<uint32_t>> by_form;
    for (uint32_t i = 0; i < x.size(); ++i) {
      size_t form = 0;
      for (double left = rng_.Uniform(); form + 1 < guide.shares.size(); ++form) {
        const double log_claim = terms_[form][i] - totals[i];
        left -= jumps ? guide.shares[form] : (log_claim > -20 ? std::exp(log_claim) : 0);
        if (left < 0) break;
      }
      by_form[form].push_back(i);
    }
    for (const auto& [form, own] : by_form) {
      const Chain& chain = guide.chains[form / 2];
      const double width = form % 2 == 1 ? chain.widening : 1;
      Points z = chain.frame.ToStandard(chain.chart->FromUnit(x.Pick(own)).y).z;
      const Points normals = rng_.Normals(z.dim(), z.size());
      for (size_t m = 0; m < own.size(); ++m) {
        const double length = Length();
        for (size_t k = 0; k < z.dim(); ++k) {
          const double next = jumps ? width * normals[k][m] : z[k][m] + length * normals[k][m];
          if (!jumps) log_odds[own[m]] += (z[k][m] * z[k][m] - next * next) / (2 * width * width);
          z[k][m] = next;
        }
      }
      Frame::Standard moved = chain.frame.Start(std::move(z));
      for (size_t k = 0; k < x.dim(); ++k) chain.frame.Advance(k, moved);
      const Points next = chain.chart->ToUnit(chain.frame.Finish(moved));
      for (size_t m = 0; m < own.size(); ++m) x.Copy(own[m], next, m, 1);
    }
    return x;
  }

  absl::Status Try(Points x, const Points& terms, std::span<const double> log_odds) {
    FOAM_ASSIGN_OR_RETURN(const Sample next, budget_.Evaluate(Call::kLenient, std::move(x)));
    const std::vector<double> lured = Lured(next);
    for (size_t i = 0; i < next.size(); ++i) {
      const double gain = next.log_f[i] + lured[i] - at_.log_f[i] - lured_[i] + log_odds[i];
      if (!(std::log(rng_.Uniform()) < gain)) continue;
      at_.x.Copy(i, next.x, i, 1);
      terms_.Copy(i, terms, i, 1);
      at_.log_f[i] = next.log_f[i];
      lured_[i] = lured[i];
    }
    return absl::OkStatus();
  }

  Sample at_;
  std::vector<double> log_masses_;
  const Lure& lure_;
  Budget& budget_;
  Rng rng_;
  std::vector<double> lured_;
  Points terms_;  // The guide's, at each walker.
};

// The points with the masses that lured walkers give them.
Sample WithLure(Sample points, const Lure& lure) {
  if (!lure) return points;
  const std::vector<double> lured = lure(points);
  for (size_t i = 0; i < points.size(); ++i) points.log_volume[i] += lured[i];
  return points;
}

// `count` of the points, picked by their mass to the `power`, which together have the mass `total`.
Sample Picked(const Sample& points, double power, size_t count, double total, Rng& rng) {
  std::vector<double> log_chances = points.LogMasses();
  for (double& value : log_chances) value *= power;
  const std::vector<uint32_t> indices = Resample(Shares(log_chances), count, rng.Uniform());
  Sample picked = points.Pick(indices);
  for (size_t m = 0; m < indices.size(); ++m) picked.log_volume[m] -= log_chances[indices[m]];
  picked.ScaleVolumes(std::log(total) - picked.LogMass());
  return picked;
}

std::vector<Peak> Weighty(std::span<const Peak> peaks, const Sample& starts) {
  constexpr double kLogLightest = -12;
  const double log_least =
      std::max(TopsOf(peaks, &Peak::LogMass).LogMass(), starts.LogMass()) + kLogLightest;
  std::vector<Peak> weighty;
  std::ranges::copy_if(peaks, std::back_inserter(weighty),
                       [=](const Peak& peak) { return peak.LogMass() > log_least; });
  return weighty;
}

// Some walkers start on the peaks, and light peaks get more than their due, so that none is lost.
// With a lure, those carry next to no mass, and nor do some more that start where it is highest.
Sample FirstPlaces(const Sample& starts, std::span<const Peak> peaks, size_t count,
                   const Lure& lure, Rng& rng) {
  constexpr double kOnPeaks = 0.25;
  constexpr double kOnLeads = 0.3;
  constexpr double kNextToNone = 1e-6;
  const Sample tops = TopsOf(peaks, &Peak::LogMass);
  Sample first = Picked(
      tops, 0.3, Share(count, kOnPeaks),
      std::min(std::exp(tops.LogMass() - starts.LogMass()), lure ? kNextToNone : kOnPeaks / 4) +
          1e-12,
      rng);
  if (lure) {
    const std::vector<double> lured = lure(starts);
    std::vector<uint32_t> leads = HighestFirst(lured, Share(count, kOnLeads));
    std::erase_if(leads, [&](uint32_t i) { return lured[i] == 0; });
    Sample led = starts.Pick(leads);
    led.ScaleVolumes(std::log(kNextToNone) - led.LogMass());
    first.Append(led);
  }
  first.Append(Picked(starts, 1, count - first.size(), 1, rng));
  return first;
}

// One Gaussian with no correlations, whose tails reach every wall.
Mixture AlongAxes(const Sample& points, const Domain& domain) {
  const auto chart = std::make_shared<Chart>(domain, std::vector(domain.dim(), Link::kProbit));
  Mixture mixture;
  if (std::optional<Frame> axes = AxesOf({chart->FromUnit(points.x).y, Shares(points.LogMasses())}))
    mixture.Add(BareChain(chart, *std::move(axes)), 1);
  return mixture;
}

// Whether the density over the Gaussians is about the same at all points, so that bends cannot
// help.
bool Explain(const Mixture& gaussians, const Sample& points, const Control& control) {
  constexpr double kSmallVariance = 0.15;
  const std::vector<double> log_density = gaussians.LogDensity(points.x, control);
  const std::vector<double> shares = Shares(points.LogMasses());
  double mean = 0, variance = 0;
  for (size_t i = 0; i < shares.size(); ++i) mean += shares[i] * (points.log_f[i] - log_density[i]);
  for (size_t i = 0; i < shares.size(); ++i)
    variance += shares[i] * std::pow(points.log_f[i] - log_density[i] - mean, 2);
  return variance < kSmallVariance;
}

}  // namespace

Mixture Walked::Guide() const {
  Mixture guide = gaussians;
  guide.Add(framed.mixture, 1);
  guide.Normalize();
  return guide.WithWide(Mixture::kWideInTraining);
}

absl::StatusOr<Walked> Walk(const Sample& starts, std::span<const Peak> peaks, int legs,
                            uint64_t calls, const Lure& lure, Budget& budget,
                            const Mixture& frames) {
  const Domain& domain = budget.density().domain();
  const Control& control = budget.task().control;
  Rng rng = budget.NewRng();
  const std::vector<Peak> weighty = Weighty(peaks, starts);
  const Mixture on_peaks = GaussiansOnPeaks(weighty, domain);
  // Few calls go into fewer steps, so that the walkers still fill a batch.
  const size_t steps = std::clamp<size_t>(calls / legs / 32 / 4 * 4, 8, kStepsPerLeg);
  const size_t count = calls / legs / steps;
  Walked walked{WithLure(starts.NonZero(), lure)};
  Sample first = FirstPlaces(walked.visits, weighty, count, lure, rng);
  if (first.size() < 2) return Walked{};
  // A few heavy starts would say nothing of the scale.
  Sample seen = Evened(walked.visits, 4 * count, 8 * (budget.dim() + 1));
  Walkers walkers(std::move(first), lure, budget);
  if (lure && budget.dim() > kMostToLearnFromWalks) {
    walked.gaussians = frames.empty() ? AlongAxes(seen, domain) : frames;
    if (walked.gaussians.empty()) return Walked{};
    for (int leg = 0; leg < legs; ++leg) {
      FOAM_ASSIGN_OR_RETURN(walked.visits, walkers.Leg(walked.Guide(), steps));
    }
    return walked;
  }
  double last_height = kLogZero;
  for (int leg = 0;; ++leg) {
    // Many peaks together look flat, but each is a Gaussian only in the plain chart.
    const std::shared_ptr<const Chart> chart =
        AreMany(weighty) ? on_peaks.chains[0].chart : ChooseChart(domain, seen);
    const Mixture known = InChart(on_peaks, chart, rng);
    const bool explained = !known.empty() && Explain(known, seen, control);
    walked.gaussians =
        explained ? known : FitGaussians(known, chart, seen, kMostGuideGaussians, true, budget);
    walked.framed = explained ? Framed() : FrameGroups(walked.gaussians, seen, peaks, control);
    // Walkers that are still climbing have not reached the mass.
    const double height = seen.MeanHeight();
    const bool climbing = height > std::exchange(last_height, height) + std::sqrt(budget.dim()) / 2;
    if (leg >= legs && (!climbing || lure || leg == kMostLegs)) return walked;
    Mixture guide = walked.Guide();
    guide.Add(known, explained ? 0 : 0.2);
    guide.Add(frames, 1);
    guide.Normalize();
    if (guide.empty()) return Walked{};
    FOAM_ASSIGN_OR_RETURN(walked.visits, walkers.Leg(guide, steps));
    if (walked.visits.size() == 0) return Walked{};
    seen = walked.visits;
    // A walker that carries next to no mass may still be the only one to find what is missed.
    for (size_t i = 0; i < seen.size() && lure; ++i) seen.log_volume[i] = -seen.log_f[i];
  }
}

}  // namespace foam
