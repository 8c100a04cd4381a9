#include "core/cells/mosaic.h"

#include <algorithm>
#include <array>

#include "core/simd/arrays.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/mosaic.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// The share u of a facet lies below v = u / (1 + c (1 - u)), which is at low + u / (a + b u).
void PlaceInFacets(const double* sides, const uint32_t* facets, Points& points,
                   double* inverse_envelope) {
  const size_t n = points.size(), dim = points.dim();
  uint32_t rows[kTile];
  for (size_t i = 0; i < n; ++i) rows[i] = facets[i] * static_cast<uint32_t>(4 * dim);
  std::fill(rows + n, rows + Padded(n), 0);
  for (size_t k = 0; k < dim; ++k) {
    double* const x = points[k];
    for (size_t i = 0; i < n; i += kN) {
      const auto [a, b] = LoadPairs(sides + 4 * k, rows + i);
      const V u = Load(x + i);
      const V inverse = Splat(1) / hn::MulAdd(b, u, a);
      const auto [low, factor] = LoadPairs(sides + 4 * k + 2, rows + i);
      Store(hn::MulAdd(u, inverse, low), x + i);
      const V own = factor * inverse * inverse;
      Store(k == 0 ? own : own * Load(inverse_envelope + i), inverse_envelope + i);
    }
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(PlaceInFacets);

Mosaic::Mosaic(CellTree tree, std::vector<Channel> channels, std::vector<float> rises)
    : Sampler(std::move(channels)),
      tree_(std::move(tree)),
      rises_(std::move(rises)),
      sides_(4 * rises_.size()) {
  const std::vector<Channel>& facets = this->channels();
  tree_.ForEach([&](CellId id, const Box& box) {
    if (!tree_.IsLeaf(id)) return;
    const size_t facet = std::ranges::lower_bound(facets, id, {}, &Channel::cell) - facets.begin();
    for (size_t k = 0, at = facet * box.dim(); k < box.dim(); ++k, ++at) {
      const double c = arrays::PortableExp(-rises_[at] / 2) - 1;
      const double a = (1 + c) / box.Width(k), factor = a / (k == 0 ? facets[facet].primary : 1);
      std::ranges::copy(std::array{a, -c / box.Width(k), box.low[k], factor}, &sides_[4 * at]);
    }
  });
}

void Mosaic::Place(const uint32_t* channels, Points& points, double* inverse_envelope) const {
  HWY_DYNAMIC_DISPATCH(PlaceInFacets)(sides_.data(), channels, points, inverse_envelope);
}

double Mosaic::ChannelEnvelope(uint32_t channel, std::span<const double> point) const {
  double inverse = 1;
  for (size_t k = 0; k < point.size(); ++k) {
    const double* const side = &sides_[4 * (channel * point.size() + k)];
    const double root = (1 - side[1] * (point[k] - side[2])) / side[0];
    inverse *= side[3] * root * root;
  }
  return 1 / inverse;
}

double Mosaic::Envelope(CellId /*leaf*/, std::span<const double> point) const {
  return Sampler::Envelope(tree_.LeafAt(point), point);
}

std::vector<double> Mosaic::Envelopes(const CellTree& /*tree*/, const Points& points) const {
  std::vector<double> envelopes(points.size());
  for (size_t i = 0; i < points.size(); ++i) envelopes[i] = Envelope(0, points.Get(i));
  return envelopes;
}

size_t Mosaic::Bytes() const {
  return Sampler::Bytes() + tree_.Bytes() + rises_.size() * (sizeof(float) + 4 * sizeof(double));
}

}  // namespace foam
#endif
