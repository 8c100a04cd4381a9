#include "core/adapt/tree/fit/learn.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/fit/cover.h"
#include "core/adapt/tree/fit/profiles.h"
#include "core/adapt/tree/fit/refit.h"

namespace foam {
namespace {

constexpr double kPointsPerUnknown = 5;
constexpr int kMostRounds = 14;
constexpr double kGood = 0.95;  // The efficiency above which no other kind of model is tried.

// A model and how it fares on the known points.
struct Candidate {
  Model model;
  Cover cover;
  double log_price = 0;   // The cost, with the model's slowness.
  double efficiency = 0;  // Rough.
};

class Learner {
 public:
  Learner(Lesson lesson, std::span<const Peak> peaks, double effort, Allowance& allowance)
      : start_(std::move(lesson.model)),
        known_(std::move(lesson.known)),
        box_(start_.box),
        peaks_(WeightyPeaks({peaks.begin(), peaks.end()})),
        haste_(lesson.haste),
        effort_(effort),
        allowance_(allowance),
        power_(FittingPower(box_.dim())) {}

  Job<Lesson> Run(bool first) {
    if (first && peaks_.size() == 1) start_ = WithPeaks({box_}, peaks_);
    // One shape cannot learn more peaks than a mixture could hold, so cuts must part them first.
    const bool crowded = peaks_.size() > kMostShapesInLeaf;
    Candidate best = co_await Train(start_, first ? (crowded ? 3 : kMostRounds) : 1);
    if (first && peaks_.size() > 1 && peaks_.size() <= kMostShapesInLeaf &&
        best.efficiency < kGood) {
      const Model mixture = WithPeaks({box_}, peaks_);
      co_await Challenge(best, mixture);
    }
    if (first && !peaks_.empty() && peaks_.size() < kMostShapesInLeaf &&
        best.efficiency < kGood * kGood) {
      Model background = Model::Flat(box_);
      background.parts[0].log_share = peaks_[0].LogMassAlongAxes();
      background = WithPeaks(background, peaks_);
      co_await Challenge(best, background);
    }
    const std::vector<Peak> lost = Uncovered(best, peaks_);
    if (!lost.empty() && lost.size() + best.model.parts.size() <= kMostShapesInLeaf) {
      Model kept = best.model;
      for (Model::Part& part : kept.parts) part.log_share += best.cover.log_ceiling;
      kept = WithPeaks(kept, lost);
      co_await Challenge(best, kept);
    }
    // A wider shape may cover the points more cheaply.
    for (const double power : {0.95, 0.85, 0.7}) {
      if (best.efficiency > kGood || best.model.IsFlat() ||
          !Consider(best, best.model.Flattened(power)))
        break;
    }
    // A shape fitted to the few points of a mostly empty leaf looks better than it is.
    if (4 * latest_ < drawn_) best.log_price += 1;
    if (!best.model.IsFlat()) Consider(best, Model::Flat(box_));
    if (IsUnfounded(best.model)) best.model = Model::Flat(box_);
    Lesson learnt{std::move(best.model), std::move(known_)};
    co_return learnt;
  }

 private:
  // A shape that varies far more than the density does has only learnt where the points happened to
  // fall. It would starve the rest of a cut region, whose zeros give a fit nothing to go by.
  bool IsUnfounded(const Model& model) const {
    const Sample& known = known_;
    if (model.IsFlat() || known.size() == 0) return true;
    const auto range = [](const std::vector<double>& values) {
      const auto [least, most] = std::ranges::minmax(values);
      return most - least;
    };
    return 4 * range(known.log_f) <= range(model.LogDensity(known.x));
  }

  std::vector<Peak> WeightyPeaks(std::vector<Peak> peaks) const {
    if (peaks.empty()) return peaks;
    double heaviest = kLogZero;
    for (size_t i = 0; i < known_.size(); ++i)
      heaviest = std::max(heaviest, known_.log_f[i] + known_.log_volume[i]);
    std::erase_if(peaks, [&](const Peak& peak) {
      return peak.LogMassAlongAxes() < heaviest + std::log(1e-6);
    });
    return peaks;
  }

  std::vector<Peak> Uncovered(const Candidate& candidate, std::vector<Peak> peaks) const {
    std::erase_if(peaks, [&](const Peak& peak) {
      Points x(box_.dim(), 1);
      x.Set(0, peak.x);
      return peak.log_f - candidate.model.LogDensity(x)[0] < candidate.cover.log_ceiling + 1;
    });
    return peaks;
  }

  Model WithPeaks(Model model, const std::vector<Peak>& peaks) const {
    for (const Peak& peak : peaks) {
      Model::Part& part =
          model.parts.emplace_back(Model::Part{.log_share = peak.LogMassAlongAxes()});
      for (size_t k = 0; k < box_.dim(); ++k)
        Floor(
            part.shape.emplace_back(Bell(peak.x[k], peak.widths[k], {box_.low[k], box_.high[k]})));
    }
    model.Normalize();
    const bool sound = std::ranges::all_of(
        model.parts, [&](const Model::Part& part) { return Fits(part.shape, box_); });
    return sound ? model : Model::Flat(box_);
  }

  Model WithSingularEnds(Model model) const {
    for (Model::Part& part : model.parts) {
      for (size_t k = 0; k < box_.dim(); ++k) {
        if (!part.shape[k].shear.empty()) continue;
        if (box_.low[k] == 0) ContinuePowerLaw(part.shape[k], false);
        if (box_.high[k] == 1) ContinuePowerLaw(part.shape[k], true);
      }
    }
    return model;
  }

  Candidate Judge(Model model) const {
    const Sample& known = known_;
    const std::vector<double> log_density = model.LogDensity(known.x);
    Candidate candidate{std::move(model), Cover::Of(known, log_density)};
    const auto further_parts = static_cast<double>(candidate.model.parts.size() - 1);
    candidate.log_price =
        candidate.cover.log_cost + std::log1p(Slowness(candidate.model) + haste_ * further_parts);
    // Over the latest points, f against cost * q. Zeros are left out: no shape can help with them.
    std::vector<double> terms;
    for (size_t i = known.size() - latest_; i < known.size(); ++i) {
      terms.push_back(known.log_volume[i] + known.log_f[i] - candidate.cover.log_cost);
      terms.push_back(known.log_volume[i] + log_density[i]);
    }
    terms = Exps(std::move(terms));
    double sums[2] = {0, 1e-300};
    for (size_t i = 0; i < terms.size(); ++i) sums[i % 2] += terms[i];
    candidate.efficiency = std::min(sums[0] / sums[1], 1.0);
    return candidate;
  }

  bool Consider(Candidate& best, std::optional<Model> model) const {
    if (!model) return false;
    Candidate other = Judge(*std::move(model));
    if (!(other.log_price < best.log_price + 1e-9)) return false;
    best = std::move(other);
    return true;
  }

  Job<bool> Challenge(Candidate& best, const Model& start) {
    const Candidate trained = co_await Train(start, kMostRounds);
    best = Judge(std::move(best.model));
    co_return Consider(best, trained.model);
  }

  // Rounds of drawing and fitting, until two in a row gain little.
  Job<Candidate> Train(const Model& start, int rounds) {
    Candidate best{start};
    for (int round = 0, idle = 0; round < rounds && idle < 2; ++round) {
      const double floor = (rounds > 1 ? 200 : 16) + 8 * static_cast<double>(box_.dim());
      const double per_unknown = effort_ * kPointsPerUnknown * (rounds > 1 ? 2.5 : 1.6);
      const Model guess = WithSingularEnds(best.model);
      const auto wanted = static_cast<size_t>(
          std::max(per_unknown * static_cast<double>(guess.Unknowns()), effort_ * floor));
      const size_t count = std::min(wanted, allowance_.left() / 2);
      const Model widened = guess.Flattened(power_);
      const Sample drawn = co_await widened.Draw(count, allowance_);
      const Sample found = drawn.NonZero();
      if (round > 0) Forget(known_, best.model.LogDensity(known_.x), count + 2000);
      known_.Append(found);
      drawn_ = count;
      latest_ = found.size();
      best = Judge(std::move(best.model));
      const Candidate before{.log_price = best.log_price, .efficiency = best.efficiency};
      Improve(best, guess, count);
      const double gain = before.log_price - best.log_price;
      idle = gain > 0.1 * (1 - before.efficiency) ? 0 : idle + 1;
      if (best.efficiency > 1 - WasteGoal(box_.dim()) / 2 || count < wanted / 2) break;
    }
    co_return best;
  }

  // The latest points, which the draws of this leaf make up most of.
  Sample Data(size_t count) const {
    const size_t first = known_.size() - std::min(known_.size(), count * 3 / 2);
    return known_.Where([first](size_t i) { return i >= first; });
  }

  void Improve(Candidate& best, const Model& start, size_t count) const {
    const Sample data = Data(count);
    if (data.size() < 4 * (box_.dim() + 1) || best.efficiency > 1 - 1e-9) return;
    Model finer = start;
    const auto points = static_cast<double>(data.size()) / static_cast<double>(start.parts.size());
    if (data.size() > 4 * start.Unknowns()) {
      for (Model::Part& part : finer.parts) {
        for (Profile& profile : part.shape) Bisect(profile, power_, points);
      }
    }
    Consider(best, Refit(std::move(finer), data));
    // While the model is poor, its price says little about which parts it needs.
    if (start.parts.size() > 1 && best.efficiency > 0.3) {
      Model fewer = best.model;
      fewer.parts.erase(std::ranges::min_element(fewer.parts, {}, &Model::Part::log_share));
      if (!fewer.parts.empty()) {
        fewer.Normalize();
        if (!Consider(best, fewer) && fewer.parts.size() == 1) Consider(best, Refit(fewer, data));
      }
    }
    if (best.efficiency > kGood) return;
    if (start.ShearedAxes() > 0 || best.efficiency < 0.3)
      Consider(best, FitAfresh(best.model, data, false));
    if (best.model.ShearedAxes() == 0 || best.efficiency < 0.5)
      Consider(best, FitAfresh(best.model, data, true));
  }

  Model start_;
  Sample known_;
  const Box box_;
  const std::vector<Peak> peaks_;
  double haste_;
  double effort_;
  Allowance& allowance_;
  double power_;
  size_t drawn_ = 0;   // Points in the last draw,
  size_t latest_ = 0;  // and how many of them were not zero.
};

}  // namespace

double Slowness(const Model& model) {
  if (model.IsFlat()) return 0;
  // In few dimensions, cuts can do what a mixture does.
  const double per_part = model.box.dim() <= 3 ? 0.02 : 0.002;
  return 1e-4 + per_part * static_cast<double>(model.parts.size() - 1) +
         0.002 * static_cast<double>(model.ShearedAxes());
}

Job<Lesson> Learn(Lesson lesson, std::span<const Peak> peaks, bool first, double effort,
                  Allowance& allowance) {
  Learner learner(std::move(lesson), peaks, effort, allowance);
  co_return co_await learner.Run(first);
}

}  // namespace foam
