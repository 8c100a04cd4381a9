#include "core/adapt/find/nearby/neighbours.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/find/nearby/oddities.h"
#include "core/adapt/find/nearby/outsiders.h"

namespace foam {
namespace {

// The first `most` of the points that are not on a peak's own Gaussian.
Sample Unexplained(const Sample& leads, size_t most, std::span<const Home> homes) {
  constexpr double kLogAlike = 0.5;
  std::vector<uint8_t> explained(leads.size());
  for (const Home& home : homes) {
    const std::vector<double> squares = home.DistancesTo(leads.x);
    for (size_t i = 0; i < leads.size(); ++i)
      explained[i] |=
          std::abs(leads.log_f[i] + squares[i] / 2 - home.log_height) < kLogAlike ? 1 : 0;
  }
  std::vector<uint32_t> unknown;
  for (uint32_t i = 0; i < leads.size() && unknown.size() < most; ++i) {
    if (explained[i] == 0) unknown.push_back(i);
  }
  return leads.Pick(unknown);
}

// With steps that are short against its distance from the nearest peak.
Summit StartAt(const Points& scouts, uint32_t i, std::span<const Home> homes) {
  constexpr double kShort = 0.003;
  const Home& home = *NearestTo(scouts.Pick({&i, 1}), homes)[0];
  std::vector<double> steps = home.widths;
  double distance = 1;
  for (size_t k = 0; k < steps.size(); ++k)
    distance = std::max(distance, std::abs(scouts[k][i] - home.centre[k]) / steps[k]);
  for (double& step : steps) step *= kShort * distance;
  return {scouts.Get(i), Matrix::Diagonal(steps)};
}

// Each sign of another hill is the best one on some densities, so they take turns.
absl::StatusOr<std::vector<Summit>> AscentsFrom(const Sample& leads, const Oddities& odd,
                                                size_t each, std::span<const Home> known,
                                                std::span<const Home> homes, const Atlas& atlas,
                                                Budget& budget) {
  Sample queues[] = {Unexplained(leads, each, homes), odd.Strays(each), odd.LowestPowers(each),
                     odd.Deepest(each)};
  for (Sample& queue : queues) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<uint32_t> outside,
                          Outsiders(queue, known, atlas, budget));
    queue = queue.Pick(outside);
  }
  std::vector<Summit> starts;
  for (uint32_t i = 0; i < each; ++i) {
    for (const Sample& queue : queues) {
      if (i < queue.size()) starts.push_back(StartAt(queue.x, i, homes));
    }
  }
  return starts;
}

}  // namespace

size_t CountApart(std::span<const Peak> peaks, const Atlas& atlas) {
  return Apart(HomesOf(peaks, atlas)).size();
}

absl::StatusOr<size_t> SeekNearby(Range& range, const Sample& leads, const Atlas& atlas,
                                  size_t most, uint64_t calls, Scouted& among, Budget& budget) {
  const std::vector<Home> known = HomesOf(range.peaks(), atlas), homes = Apart(known);
  if (homes.empty() || most == 0) return 0;
  calls = std::min(calls, budget.left() / 2);
  FOAM_ASSIGN_OR_RETURN(const Oddities odd, ScoutNearby(homes, atlas, calls, budget));
  among += odd.among;
  size_t admitted = 0;
  // In few dimensions, scouts come so near every top that climbs are enough.
  if (budget.dim() > kFewDimensions) {
    FOAM_ASSIGN_OR_RETURN(
        const std::vector<Summit> from,
        AscentsFrom(atlas.FromUnit(leads), odd, 4 * most, known, homes, atlas, budget));
    FOAM_ASSIGN_OR_RETURN(std::vector<Peak> ends,
                          AscendOutside(known, from, most / 2 + 1, atlas, calls, budget));
    most -= ends.size();
    calls /= 2;
    // A climb would take them down a funnel's neck.
    FOAM_ASSIGN_OR_RETURN(admitted, range.Admit(std::move(ends), calls, budget));
  }
  // Climbs do better at edges, and on the steep walls of a funnel.
  const Sample strays = odd.Strays(most);
  std::vector<Peak> starts;
  for (uint32_t i = 0; i < strays.size(); ++i)
    starts.push_back(atlas.PeakAt(StartAt(strays.x, i, homes), strays.log_f[i]));
  FOAM_ASSIGN_OR_RETURN(const size_t climbed, range.ClimbFrom(std::move(starts), calls, budget));
  return admitted + climbed;
}

}  // namespace foam
