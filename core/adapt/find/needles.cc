#include "core/adapt/find/needles.h"

#include <algorithm>

#include "core/adapt/find/hunt.h"

namespace foam {
namespace {

constexpr size_t kWave = 64;

// In waves, each from the highest points that no peak accounts for. Returns how many are new.
absl::StatusOr<size_t> ClimbFromStrays(Range& range, Sample points, uint64_t end, Budget& budget) {
  Dice dice = budget.NewDice();
  size_t total = 0;
  for (size_t found = 1; found > 0 && budget.Until(end) > points.size(); total += found) {
    FOAM_ASSIGN_OR_RETURN(points, range.Strays(points, budget));
    std::vector<Peak> starts;
    for (const uint32_t i : HighestFirst(
             points.log_f, std::min(kWave, Range::Climbs(budget.Until(end), budget.dim()))))
      starts.push_back(Range::StartAt(points, i, dice));
    FOAM_ASSIGN_OR_RETURN(found, range.ClimbFrom(std::move(starts), budget.Until(end), budget));
  }
  return total;
}

}  // namespace

absl::StatusOr<Sample> HuntForMore(Range& range, int64_t bounds, uint64_t calls, Budget& budget) {
  constexpr ptrdiff_t kSeveral = 4;
  constexpr int kMostHunts = 3;
  constexpr int64_t kLonger = 3;
  constexpr uint64_t kCallsPerFind = 32;  // Each wave tests them all again.
  Sample finds;
  if (std::ranges::count_if(range.peaks(), &Peak::IsIsolated) < kSeveral) return finds;
  const uint64_t end = budget.used() + calls;
  for (int hunts = 0; hunts < kMostHunts; ++hunts) {
    const uint64_t left = budget.Until(end);
    if (Range::Climbs(left, budget.dim()) < kWave) break;
    bounds *= kLonger;
    FOAM_ASSIGN_OR_RETURN(Hunted hunted,
                          Hunt({{std::vector(budget.dim(), Interval{0, 1})}},
                               range.peaks()[0].LogMass(), bounds, left / kCallsPerFind, budget));
    finds = std::move(hunted.points);
    FOAM_ASSIGN_OR_RETURN(const size_t found, ClimbFromStrays(range, finds, end, budget));
    if (found == 0) return Sample{};
  }
  return finds;
}

}  // namespace foam
