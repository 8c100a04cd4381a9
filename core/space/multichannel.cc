#include "core/space/multichannel.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam {

std::vector<double> ChannelSet::Borders() const {
  std::vector<double> borders(shares.size() - 1);
  std::partial_sum(shares.begin(), shares.end() - 1, borders.begin());
  return borders;
}

std::string Multichannel::Edge::Text() const {
  if (other == particle) return fmt::format("where particle {} has no energy", particle);
  return fmt::format("where particle {} goes along {}", particle,
                     other == kBeam ? "a beam" : fmt::format("particle {}", other));
}

std::vector<double> Multichannel::Place(const ChannelSet& set, const Points& unit, size_t first,
                                        Points& user) const {
  const size_t n = unit.size(), count = set.shares.size();
  std::vector<double> volumes =
      count == 1 ? Map(set, 0, unit, first, user) : std::vector<double>(n);
  const std::vector<double> borders = set.Borders();
  std::vector<std::vector<uint32_t>> rows(count);
  for (uint32_t i = 0; i < n && count > 1; ++i)
    rows[std::ranges::upper_bound(borders, unit[first + dim_][i]) - borders.begin()].push_back(i);
  for (size_t c = 0; c < count; ++c) {
    if (rows[c].empty()) continue;
    Points part = user.Pick(rows[c]);
    const std::vector<double> own = Map(set, c, unit.Pick(rows[c]), first, part);
    for (size_t j = 0; j < rows[c].size(); ++j) {
      volumes[rows[c][j]] = set.shares[c] * own[j];
      for (const uint32_t k : places_) user[k][rows[c][j]] = part[k][j];
    }
  }
  // A point's own channel has its density from before the point was rounded.
  const Points densities = count > 1 ? Densities(set, user) : Points();
  for (size_t c = 0; c < densities.dim(); ++c) {
    for (const uint32_t i : rows[c]) {
      for (size_t other = 0; other < count && volumes[i] > 0; ++other)
        volumes[i] += other == c ? 0 : set.shares[other] * densities[other][i];
    }
  }
  for (double& volume : volumes) volume = volume == 0 ? 0 : 1 / volume;
  return volumes;
}

}  // namespace foam
