#include "core/adapt/tree/grow/probe.h"

#include <algorithm>
#include <cmath>

namespace foam {
namespace {

// The box, less a hair. At the domain's own faces, where the density may be singular, less more.
Box Inner(const Box& box) {
  constexpr double kHair = 1e-9;
  constexpr double kAtFace = 0.002;
  Box inner = box;
  for (size_t k = 0; k < box.dim(); ++k) {
    inner.low[k] =
        std::nextafter(box.low[k] + (box.low[k] == 0 ? kAtFace : kHair) * box.Width(k), 1.0);
    inner.high[k] =
        std::nextafter(box.high[k] - (box.high[k] == 1 ? kAtFace : kHair) * box.Width(k), 0.0);
  }
  return inner;
}

}  // namespace

Job<Sample> Probe(const Model& model, const Clues& clues, Allowance& allowance) {
  const Box inner = Inner(model.box);
  const size_t dim = inner.dim();
  // A leaf that looks empty costs little else, and has the most to hide.
  const size_t corners = (clues.known.size() == 0 ? 8 : 2) << std::min<size_t>(dim, 4);
  const size_t count = std::min(clues.outside.size() + corners, allowance.left() / 4);
  const size_t nearest = std::min(clues.outside.size(), count);
  const Points uniforms = allowance.rng().Uniforms(count - nearest);
  Points x(dim, count);
  for (size_t k = 0; k < dim; ++k) {
    for (size_t i = 0; i < nearest; ++i)
      x[k][i] = std::min(std::max(clues.outside.x[k][i], inner.low[k]), inner.high[k]);
    for (size_t i = 0; i < uniforms.size(); ++i) {
      // From points on one face to points in a corner.
      const double stretch = 1 / std::max(1.2 * uniforms[dim][i] - 0.4, 1e-3);
      x[k][nearest + i] = std::lerp(inner.low[k], inner.high[k],
                                    std::clamp(0.5 + stretch * (uniforms[k][i] - 0.5), 0.0, 1.0));
    }
  }
  Sample probes = co_await allowance.Search(std::move(x));
  constexpr double kMostOfParent = 2e-4;  // The mass that one probe may stand for.
  const double log_volume = model.box.LogVolume() + std::log(kProbeShare);
  const double log_mass = clues.log_parent + std::log(kMostOfParent);
  for (size_t i = 0; i < count; ++i)
    probes.log_volume[i] =
        probes.log_f[i] > kLogZero ? std::min(log_volume, log_mass - probes.log_f[i]) : 0;
  co_return probes;
}

}  // namespace foam
