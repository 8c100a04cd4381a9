#include "core/adapt/find/nearby/pursuit.h"

#include <algorithm>

#include "core/adapt/find/nearby/outsiders.h"

namespace foam {

Summit Pursuit::StartAt(const Peak& peak) const {
  constexpr double kShort = 0.05;
  Summit start = atlas_.SummitOf(peak);
  start.basis.Scale(kShort);
  return start;
}

absl::Status Pursuit::ReachTop(uint64_t calls) {
  constexpr size_t kMostAscents = 4;
  constexpr double kLogGain = 3;
  const uint64_t end = budget_.used() + std::min(calls, budget_.left());
  const std::vector<Peak>& peaks = range_.peaks();
  for (double reached = kLogZero; !peaks.empty() && !peaks[0].IsIsolated() && !peaks[0].endless &&
                                  peaks[0].LogMass() > reached + kLogGain;) {
    reached = peaks[0].LogMass();
    std::vector<Summit> starts;
    for (const Peak& peak : std::span(peaks).first(std::min(peaks.size(), kMostAscents)))
      starts.push_back(StartAt(peak));
    FOAM_ASSIGN_OR_RETURN(
        std::vector<Peak> ends,
        AscendOutside({}, starts, kMostAscents, atlas_, (end - budget_.used()) / 2, budget_));
    std::erase_if(ends, [&](const Peak& top) { return top.log_f < peaks[0].log_f + kLogGain; });
    FOAM_RETURN_IF_ERROR(
        range_.ClimbFrom(std::move(ends), (end - budget_.used()) / 2, budget_).status());
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> Pursuit::RaiseLight(uint64_t calls) {
  constexpr size_t kMostRaised = 8;
  constexpr double kAscentsShare = 0.7;
  const uint64_t end = budget_.used() + std::min(calls, budget_.left());
  const auto left = [&] { return budget_.Until(end); };
  const std::span<const Peak> peaks = range_.peaks();
  std::vector<Peak> light;
  for (const Peak& peak : peaks.subspan(CountHeavy(peaks))) {
    if (left() > 0 && !peak.IsIsolated() && raised_.insert(peak.x).second) light.push_back(peak);
  }
  if (light.empty()) return 0;
  const std::vector<Home> homes = HomesOf(peaks, atlas_);
  FOAM_ASSIGN_OR_RETURN(
      const std::vector<uint32_t> outside,
      Outsiders(atlas_.FromUnit(TopsOf(light, &Peak::LogMass)), homes, atlas_, budget_));
  std::vector<Summit> starts(outside.size());
  std::ranges::transform(outside, starts.begin(), [&](uint32_t p) { return StartAt(light[p]); });
  FOAM_ASSIGN_OR_RETURN(
      std::vector<Peak> ends,
      AscendOutside(homes, starts, kMostRaised, atlas_, Share(left(), kAscentsShare), budget_));
  return range_.Admit(std::move(ends), left(), budget_);
}

}  // namespace foam
