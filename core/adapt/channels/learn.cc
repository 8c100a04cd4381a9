#include "core/adapt/channels/learn.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/channels/ensemble.h"
#include "core/adapt/channels/resonances.h"
#include "core/space/user_channels.h"

namespace foam {
namespace {

using particles::Candidates;
using particles::Event;
using particles::Space;

void Normalize(std::vector<double>& shares) {
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= total;
}

// None of the user's channels is dropped, as the survey may not have met what it is for.
absl::StatusOr<ChannelSet> LearnShares(const Multichannel& channels, Survey& survey,
                                       Budget& budget) {
  constexpr size_t kRounds = 4;
  ChannelSet set = channels.Unlearnt();
  const size_t count = std::min<size_t>(budget.left() / kRounds, 1000 * set.shares.size());
  const double least = 0.02 * set.shares[0];
  for (size_t round = 0; round < kRounds && count > 0; ++round) {
    budget.Begin("channels");
    FOAM_RETURN_IF_ERROR(survey.Draw(set, count).status());
    if (survey.size() == 0) continue;
    const Points densities = channels.Densities(set, survey.points());
    std::vector<double> sum(survey.size()), next(set.shares.size());
    for (size_t c = 0; c < next.size(); ++c) {
      for (size_t i = 0; i < sum.size(); ++i) sum[i] += set.shares[c] * densities[c][i];
    }
    for (size_t c = 0; c < next.size(); ++c) {
      for (size_t i = 0; i < sum.size(); ++i)
        next[c] += survey.weights()[i] * set.shares[c] * densities[c][i] / sum[i];
    }
    Normalize(next);
    for (size_t c = 0; c < next.size(); ++c) set.shares[c] = next[c] > least ? next[c] : least;
    Normalize(set.shares);
  }
  return set;
}

// Rounds of drawing and fitting, for as long as they gain.
class Learner {
 public:
  Learner(const Space& space, Survey& survey, Budget& budget)
      : space_(space), survey_(survey), budget_(budget) {}

  absl::StatusOr<ChannelSet> Run() {
    constexpr size_t kFewest = 30;
    constexpr double kGood = 0.93;
    size_t count = std::min<size_t>(4000, budget_.left() / 8);
    double best = 0;
    for (int round = 0, idle = 0; idle < 3 && count > kFewest && count <= budget_.left();) {
      budget_.Begin("channels");
      FOAM_ASSIGN_OR_RETURN(const Survey::Round drawn, survey_.Draw(set_, count));
      count =
          std::min<size_t>(count * 3 / 2, std::min<size_t>(24'000, budget_.task().max_calls / 8));
      if (survey_.size() < kFewest) continue;
      if (round == 0) FOAM_RETURN_IF_ERROR(LookForAxis());
      Candidates candidates(space_, std::ranges::max(space_.Energies(survey_.points())), has_axis_,
                            survey_.rng());
      const bool searches = round == 0 || round == 2;
      if (searches) FOAM_RETURN_IF_ERROR(Search(candidates));
      if (round++ == 0 && set_.resonances.empty() && IsMild(drawn)) return set_;
      // A low share is mostly chance.
      idle = drawn.effective_share > 1.04 * best || best < 0.1 ? 0 : idle + 1;
      if (best = std::max(best, drawn.effective_share); best > kGood) idle += 2;
      FOAM_RETURN_IF_ERROR(Fit(candidates));
      if (searches && Seed(candidates)) best = idle = 0;
    }
    if (survey_.size() == 0) return set_;
    std::erase_if(set_.resonances,
                  [&](const Resonance& each) { return !Shows(each, space_, survey_); });
    std::ranges::sort(set_.resonances, {},
                      [](const Resonance& r) { return std::pair(r.particles, r.mass); });
    return set_;
  }

 private:
  // Whether it is so even on phase space that cells do better on the plain channel alone.
  bool IsMild(const Survey::Round& drawn) const {
    double total = 0, squares = 0, volume = 0;
    for (size_t i = 0; i < survey_.size(); ++i) {
      total += survey_.weights()[i];
      squares += survey_.weights()[i] * survey_.targets()[i];
      volume += survey_.weights()[i] / survey_.targets()[i];
    }
    return drawn.nonzero_share * total * total > 0.6 * squares * volume;
  }

  // By turning a few points from x to y to z.
  absl::Status LookForAxis() {
    constexpr size_t kPoints = 32;
    if (space_.partons() || budget_.left() < 2 * kPoints) return absl::OkStatus();
    const std::vector<uint32_t> rows =
        survey_.Pick(std::vector<double>(survey_.size(), 1), kPoints);
    const Points points = survey_.points().Pick(rows);
    Points turned = points;
    for (size_t k = 0; k < 4 * space_.particles(); ++k) {
      const size_t from = k % 4 == 0 ? k : k - k % 4 + k % 4 % 3 + 1;
      std::copy_n(points[space_.places()[from]], kPoints, turned[space_.places()[k]]);
    }
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> before, survey_.LogsAt(rows, points));
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> after, survey_.LogsAt(rows, turned));
    has_axis_ = !std::ranges::equal(before, after,
                                    [](double a, double b) { return std::abs(a - b) < 1e-3; });
    return absl::OkStatus();
  }

  absl::Status Search(Candidates& candidates) {
    if (budget_.task().stochastic) return absl::OkStatus();
    budget_.Begin("resonances");
    FOAM_ASSIGN_OR_RETURN(
        const std::vector<Resonance> found,
        FindResonances(space_, set_.resonances, budget_.left() / 5, candidates, survey_));
    set_.resonances.insert(set_.resonances.end(), found.begin(), found.end());
    return absl::OkStatus();
  }

  absl::Status Fit(Candidates& candidates) {
    particles::Ensemble ensemble(space_, set_, survey_, budget_.task().control);
    FOAM_RETURN_IF_ERROR(ensemble.Improve());
    FOAM_RETURN_IF_ERROR(
        ensemble.Grow(std::min<size_t>(6 * space_.particles(), 30), set_.resonances, candidates));
    for (int step = 0; step < 3; ++step) FOAM_RETURN_IF_ERROR(ensemble.Improve());
    ensemble.Prune();
    FOAM_RETURN_IF_ERROR(ensemble.Exchange(set_.resonances, candidates));
    FOAM_RETURN_IF_ERROR(ensemble.Improve());
    ensemble.WriteTo(set_);
    return absl::OkStatus();
  }

  // The survey may have no point on a new resonance, so each gets a channel on trust.
  bool Seed(Candidates& candidates) {
    const size_t count = set_.resonances.size() - seeded_;
    if (count == 0) return false;
    for (const uint32_t row : survey_.Pick(std::vector<double>(survey_.size(), 1), count)) {
      const Event event(space_, survey_.points(), row);
      set_.channels.push_back(candidates.Decays(
          event, Candidates::Nested(event, set_.resonances, &set_.resonances[seeded_++])));
      set_.shares.push_back(0.7 / static_cast<double>(count + 1));
    }
    Normalize(set_.shares);
    return true;
  }

  const Space& space_;
  Survey& survey_;
  Budget& budget_;
  ChannelSet set_ = space_.Unlearnt();
  size_t seeded_ = 0;
  bool has_axis_ = true;
};

}  // namespace

absl::StatusOr<ChannelSet> LearnChannels(const Density& density, bool adapts, BuildTask& task) {
  const Multichannel& multichannel = *density.domain().region()->multichannel();
  BuildTask own = task;
  own.max_calls = adapts ? std::min<uint64_t>(Share(task.max_calls, 0.3), 400'000) : 0;
  own.seed = ~task.seed - 1;
  Budget budget(density, own);
  Survey survey(budget);
  if (const auto* const given = dynamic_cast<const UserChannels*>(&multichannel)) {
    const auto [unit, others] =
        survey.UnitAndOthers(std::min<size_t>(1 << 16, (1 << 22) / density.dim()));
    FOAM_RETURN_IF_ERROR(given->Check(unit, others));
  }
  const auto* const space = dynamic_cast<const Space*>(&multichannel);
  absl::StatusOr<ChannelSet> set = space != nullptr ? Learner(*space, survey, budget).Run()
                                                    : LearnShares(multichannel, survey, budget);
  task.max_calls -= budget.used();
  return set;
}

}  // namespace foam
