#include "core/adapt/check/ends.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/mixture/moments.h"
#include "core/adapt/search/local/continuation.h"
#include "core/base/vectors.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

// Picks starts that lie in different directions from the bulk. All is in the plain coordinates.
class Headings {
 public:
  Headings(Frame bulk, size_t most) : bulk_(std::move(bulk)), most_(most) {}

  std::span<const Heading> all() const { return all_; }

  // At up to `count` points, by their merits.
  void Add(const Points& points, std::span<const double> merits, size_t count, bool both_ways) {
    constexpr size_t kCandidates = 256;
    constexpr double kAlike = 0.9;  // A cosine.
    constexpr double kShort = 0.01;
    const Points best = points.Pick(HighestFirst(merits, kCandidates));
    if (best.size() == 0) return;
    const Points white = bulk_.Linear(best);
    std::vector<Vector> taken;
    for (size_t i = 0; i < best.size() && taken.size() < count && all_.size() < most_; ++i) {
      const Vector way = white.Get(i);
      const auto is_alike = [&](const Vector& other) {
        return Dot(way, other) > kAlike * std::sqrt(Dot(way, way) * Dot(other, other));
      };
      if (std::ranges::any_of(taken, is_alike)) continue;
      taken.push_back(way);
      Heading heading{{best.Get(i), bulk_.basis()}, bulk_.inverse().Transposed() * way};
      heading.from.basis.Scale(kShort);
      if (both_ways) all_.push_back({heading.from, Times(-1, heading.outward)});
      all_.push_back(std::move(heading));
    }
  }

  Vector Remoteness(const Points& points) const {
    const Points white = bulk_.Linear(points);
    Vector squares(points.size());
    for (size_t k = 0; k < white.dim(); ++k) {
      for (size_t i = 0; i < white.size(); ++i) squares[i] += white[k][i] * white[k][i];
    }
    return squares;
  }

 private:
  Frame bulk_;
  size_t most_;
  std::vector<Heading> all_;
};

}  // namespace

absl::StatusOr<std::vector<Peak>> SeekEnds(const Sample& trials, const Sample& leads,
                                           uint64_t calls, Budget& budget) {
  constexpr size_t kMostRays = 16;
  constexpr double kLogSlight = -3;       // Against a trial's mean share.
  constexpr double kLogNegligible = -16;  // Against the whole mass.
  constexpr double kLogFarLower = 5;
  std::vector<Peak> places;
  const size_t count = std::min<size_t>(calls / CallsForRay(budget.dim()), kMostRays);
  if (count == 0 || budget.dim() == 1 || trials.size() == 0) return places;
  const Atlas atlas = Atlas::Of(budget.density());
  const double log_mass = trials.LogMass();
  const Sample known = atlas.FromUnit(
      trials.Where([&, log_least = log_mass - std::log(trials.size()) + kLogSlight](size_t i) {
        return trials.log_f[i] + trials.log_volume[i] > log_least;
      }));
  std::optional<Frame> bulk = GaussianOf(Cloud::Of(known.x, Vector(known.size(), 1)));
  if (!bulk) return places;

  Headings headings(*std::move(bulk), count);
  const Sample charted = atlas.FromUnit(leads);
  const auto is_high = [&, log_least = std::ranges::min(known.log_f) - kLogFarLower](size_t i) {
    return charted.log_f[i] > log_least;
  };
  headings.Add(charted.Where(is_high).x, leads.Where(is_high).LogMasses(), (count + 2) / 4, true);
  headings.Add(known.x, known.log_f, 1 + count / 8, false);  // A neck is high, but not remote.
  headings.Add(known.x, headings.Remoteness(known.x), count, false);

  const std::span<const Heading> all = headings.all();
  FOAM_ASSIGN_OR_RETURN(const auto rays,
                        budget.RunAll<std::vector<Peak>>(
                            all.size(), [&](size_t /*i*/) { return calls / all.size(); },
                            [&](size_t i, Allowance& allowance) {
                              return CastRay(all[i], log_mass + kLogNegligible, atlas, allowance);
                            }));
  for (const std::vector<Peak>& ray : rays) places.insert(places.end(), ray.begin(), ray.end());
  return places;
}

}  // namespace foam
