#include "core/cells/network.h"

#include <algorithm>
#include <cmath>

#include "core/simd/product.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/cells/network.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// 0 below -1, x above 1, and a parabola between: smooth, and cheap.
void Activate(float* values, size_t n, float* slopes) {
  for (size_t i = 0; i < n; i += kFloats) {
    const F x = Load(values + i);
    const F slope = (hn::Min(hn::Max(x, Single(-1)), Single(1)) + Single(1)) * Single(0.5F);
    Store(slope * slope + hn::Max(x - Single(1), Single(0)), values + i);
    if (slopes != nullptr) Store(slope, slopes + i);
  }
}

// Each is nearly itself in the bulk, and bounded far out, where the network has seen nothing.
void WriteInputs(const double* z, const double* w, size_t count, float* rows) {
  constexpr float kBound = 8;
  std::fill_n(rows, 2 * kPass, 0.0F);
  for (size_t i = 0; i < count; ++i) {
    rows[i] = ToSingle(z[i]);
    rows[kPass + i] = ToSingle(w[i]);
  }
  for (size_t i = 0; i < 2 * kPass; i += kFloats) {
    const F x = Load(rows + i);
    Store(x / hn::Sqrt(Single(1) + x * x * Single(1 / (kBound * kBound))), rows + i);
  }
  for (size_t i = kPass; i < 2 * kPass; ++i) rows[kPass + i] = 0.5F * (rows[i] * rows[i] - 1);
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(Activate);
HWY_EXPORT(WriteInputs);

std::array<Network::Layer, 3> Network::LayersOf(size_t k) const {
  std::array<Layer, 3> layers{};
  size_t weight = 0;
  for (size_t axis = 0; axis <= k; ++axis) {
    const size_t hidden = axis == 0 ? 0 : width;  // The first axis depends on nothing.
    const size_t inputs = 1 + kInputs * axis;
    layers = {Layer{hidden, inputs, 0, hidden}, Layer{0, hidden + inputs, hidden + inputs, hidden},
              Layer{hidden, inputs + hidden, 2 * hidden + inputs, outputs().size()}};
    for (Layer& layer : layers) {
      layer.first_weight = weight;
      weight += layer.ins * layer.outs;
    }
  }
  return layers;
}

size_t Network::Size() const {
  const Layer last = LayersOf(dim - 1).back();
  return last.first_weight + last.ins * last.outs;
}

void Network::Inputs(const Frame::Standard& points, size_t j, size_t first, size_t count,
                     float* rows) {
  HWY_DYNAMIC_DISPATCH(WriteInputs)(points.z[j] + first, points.w[j] + first, count, rows);
}

Parts Network::Run(size_t k, const float* inputs, float* rows, float* slopes) const {
  const std::array<Layer, 3> layers = LayersOf(k);
  std::copy_n(inputs, kInputs * k * kPass,
              std::fill_n(rows + layers[0].first_in * kPass, kPass, 1.0F));
  for (const Layer& layer : layers) {
    float* const out = rows + layer.first_out * kPass;
    arrays::Compute(arrays::Product<float>{.rows = layer.outs,
                                           .inner = layer.ins,
                                           .n = kPass,
                                           .factors = weights.data() + layer.first_weight,
                                           .row_step = 1,
                                           .inner_step = layer.outs,
                                           .from = rows + layer.first_in * kPass,
                                           .from_stride = kPass,
                                           .to = out,
                                           .to_stride = kPass});
    if (&layer == &layers.back()) break;
    HWY_DYNAMIC_DISPATCH(Activate)
    (out, layer.outs * kPass, slopes == nullptr ? nullptr : slopes + layer.first_out * kPass);
  }
  return {outputs(), rows + layers.back().first_out * kPass};
}

}  // namespace foam
#endif
