#include "core/adapt/mixture/trainer.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"
#include "core/simd/product.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/adapt/mixture/trainer.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

// Multiplies each of `rows` rows by the factors, of which there is a new row every `step` floats.
// Products too small to matter become 0, since denormal numbers are slow.
void ScaleRows(float* values, size_t rows, const float* factors, size_t step) {
  for (size_t row = 0; row < rows; ++row) {
    for (size_t i = 0; i < kPass; i += kFloats) {
      float* const at = values + row * kPass + i;
      const F product = Load(at) * Load(factors + row * step + i);
      Store(hn::IfThenElseZero(hn::Abs(product) > Single(1e-12F), product), at);
    }
  }
}

// In blocks of four by four. Gathers would be several times slower on some processors.
void Transpose(const float* from, size_t rows, float* to) {
  for (size_t row = 0; row < rows; row += 4) {
    for (size_t i = 0; i < kPass; i += 4) {
      const float* const in = from + row * kPass + i;
      float* const out = to + i * rows + row;
#if HWY_TARGET == HWY_SCALAR
      for (size_t j = 0; j < 16; ++j) out[j / 4 * rows + j % 4] = in[j % 4 * kPass + j / 4];
#else
      const hn::Full128<float> four;
      const auto a = hn::LoadU(four, in), b = hn::LoadU(four, in + kPass);
      const auto c = hn::LoadU(four, in + 2 * kPass), d = hn::LoadU(four, in + 3 * kPass);
      const auto ac = hn::InterleaveLower(four, a, c), bd = hn::InterleaveLower(four, b, d);
      const auto ac2 = hn::InterleaveUpper(four, a, c), bd2 = hn::InterleaveUpper(four, b, d);
      hn::StoreU(hn::InterleaveLower(four, ac, bd), four, out);
      hn::StoreU(hn::InterleaveUpper(four, ac, bd), four, out + rows);
      hn::StoreU(hn::InterleaveLower(four, ac2, bd2), four, out + 2 * rows);
      hn::StoreU(hn::InterleaveUpper(four, ac2, bd2), four, out + 3 * rows);
#endif
    }
  }
}

void AdamStep(const float* gradient, size_t n, float factor, float rate, float* momentum,
              float* squares, float* weights) {
  constexpr float kTiny = 1e-20F;
  for (size_t i = 0; i < n; i += kFloats) {
    const F slope = Load(gradient + i) * Single(factor) + Single(1e-15F);
    const F mean = Single(0.9F) * Load(momentum + i) + Single(0.1F) * slope;
    const F square = Single(0.99F) * Load(squares + i) + Single(0.01F) * slope * slope;
    Store(mean, momentum + i);
    Store(square, squares + i);
    Store(Load(weights + i) + Single(rate) * mean / hn::Sqrt(square + Single(kTiny)), weights + i);
  }
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(ScaleRows);
HWY_EXPORT(Transpose);
HWY_EXPORT(AdamStep);

namespace {

constexpr size_t kShards = 4;
constexpr size_t kPassesPerShard = 2;
constexpr size_t kRoundsKept = 6;
constexpr size_t kFewPoints = 20000;   // Until there are so many, older rounds are kept too.
constexpr double kLogMostRatio = 3.5;  // No point may count for more than about 30.

}  // namespace

Network NewNetwork(size_t dim, size_t width, Rng& rng) {
  Network network{dim, width};
  network.weights.resize(network.Size());
  for (size_t k = 0; k < dim; ++k) {
    const std::array<Network::Layer, 3> layers = network.LayersOf(k);
    for (const Network::Layer& layer : std::span(layers).first(2)) {
      const double bound = std::sqrt(1.5 / static_cast<double>(layer.ins));
      for (size_t w = 0; w < layer.ins * layer.outs; ++w)
        network.weights[layer.first_weight + w] =
            static_cast<float>(bound * (2 * rng.Uniform() - 1));
    }
    // The last layer starts from its first row, which multiplies the row of ones.
    float* const outputs = &network.weights[layers[2].first_weight];
    const Outputs layout = network.outputs();
    const float reach = layout.parts == kFewParts.parts ? 1.2F : 1.6F;
    const float log_width = layout.parts == kFewParts.parts ? -0.4F : -0.5F;
    for (size_t p = 0; p < layout.parts; ++p) {
      const float place =
          p == 0 ? 0 : 2 * static_cast<float>(p - 1) / static_cast<float>(layout.parts - 2) - 1;
      outputs[layout.MeanRow(p)] = reach * place;
      if (p > 0) outputs[layout.ShareRow(p)] = 1 - 1.6F * place * place;
      outputs[layout.WidthRow(p)] = log_width;
    }
  }
  return network;
}

Trainer::Trainer(const Chain& chain)
    : chain_(chain),
      network_(*chain.network),
      momentum_(network_.Size()),
      squares_(network_.Size()) {
  const Aligned<float> all_axes(network_.dim * network_.Rows() * kPass);
  const Aligned<float> one_axis(network_.Rows() * kPass);
  shards_.assign(kShards, {all_axes, all_axes, one_axis, one_axis, momentum_});
}

void Trainer::Add(const Sample& points, size_t drawn, bool weighable, Rng& rng) {
  std::vector<uint32_t> order(points.size());
  std::iota(order.begin(), order.end(), 0);
  for (size_t i = order.size(); i > 1; --i) std::swap(order[i - 1], order[rng.Below(i)]);
  const Sample mixed = points.Pick(order);
  const Chart::Charted charted = chain_.chart->FromUnit(mixed.x);
  const Frame::Standard standard = chain_.frame.ToStandard(charted.y);
  const double log_count = std::log(drawn);
  Round round{.log_mass = mixed.LogMass()};
  for (size_t first = 0; first + kPass <= mixed.size() && round.log_mass > kLogZero;
       first += kPass) {
    Pass& pass =
        round.passes.emplace_back(Pass{Aligned<float>(Network::kInputs * network_.dim * kPass)});
    pass.weighable = weighable;
    for (size_t k = 0; k < network_.dim; ++k) {
      Network::Inputs(standard, k, first, kPass, &pass.inputs[Network::kInputs * k * kPass]);
      pass.z.insert(pass.z.end(), standard.z[k] + first, standard.z[k] + first + kPass);
    }
    for (size_t i = first; i < first + kPass; ++i) {
      pass.log_mass[i - first] = mixed.log_f[i] + mixed.log_volume[i] + log_count;
      pass.log_volume[i - first] =
          mixed.log_volume[i] + log_count + charted.log_slope[i] + standard.log_slope[i];
    }
  }
  if (round.passes.empty()) return;
  // That of a slab starts close to its target, so its early rounds stay of use.
  if (rounds_.size() >= kRoundsKept && !chain_.chart->IsOfSlab() &&
      (rounds_.size() * mixed.size() > kFewPoints || !rounds_[0].passes[0].weighable))
    rounds_.pop_front();
  rounds_.push_back(std::move(round));
}

void Trainer::Backward(size_t k, Shard& shard) const {
  const size_t offset = k * network_.Rows() * kPass;
  const std::array<Network::Layer, 3> layers = network_.LayersOf(k);
  for (size_t l = 3; l-- > 0 && layers[l].outs > 0;) {
    const Network::Layer& layer = layers[l];
    const float* const deltas = &shard.deltas[layer.first_out * kPass];
    HWY_DYNAMIC_DISPATCH(Transpose)(deltas, layer.outs, shard.transposed.data());
    arrays::Compute(arrays::Product<float>{.rows = layer.ins,
                                           .inner = kPass,
                                           .n = layer.outs,
                                           .factors = &shard.rows[offset + layer.first_in * kPass],
                                           .row_step = kPass,
                                           .inner_step = 1,
                                           .from = shard.transposed.data(),
                                           .from_stride = layer.outs,
                                           .to = &shard.gradient[layer.first_weight],
                                           .to_stride = layer.outs,
                                           .add = true});
    if (l == 0) break;
    const Network::Layer& below = layers[l - 1];
    float* const to = &shard.deltas[below.first_out * kPass];
    const size_t first_weight =
        layer.first_weight + (below.first_out - layer.first_in) * layer.outs;
    arrays::Compute(arrays::Product<float>{.rows = below.outs,
                                           .inner = layer.outs,
                                           .n = kPass,
                                           .factors = network_.weights.data() + first_weight,
                                           .row_step = layer.outs,
                                           .inner_step = 1,
                                           .from = deltas,
                                           .from_stride = kPass,
                                           .to = to,
                                           .to_stride = kPass});
    HWY_DYNAMIC_DISPATCH(ScaleRows)
    (to, below.outs, &shard.slopes[offset + below.first_out * kPass], kPass);
  }
}

void Trainer::Accumulate(const Pass& pass, double log_total, double power, Shard& shard) const {
  const size_t size = network_.Rows() * kPass;
  const auto output_slopes = [&](size_t k) {
    return &shard.slopes[k * size + network_.LayersOf(k)[2].first_out * kPass];
  };
  double log_q[kPass] = {};
  for (size_t k = 0; k < network_.dim; ++k) {
    const Parts parts =
        network_.Run(k, pass.inputs.data(), &shard.rows[k * size], &shard.slopes[k * size]);
    parts.AddLogDensityAndSlopes(&pass.z[k * kPass], kPass, log_q, output_slopes(k));
  }
  double pulls[kPass], pushes[kPass];
  for (size_t i = 0; i < kPass; ++i) {
    const double target = pass.log_mass[i] - log_total;
    const double own = std::max(-1e4, log_q[i] + pass.log_volume[i]);
    const double above = pass.weighable ? std::clamp(target - own, -50.0, kLogMostRatio) : 0;
    pulls[i] = std::min(target, kLogMostRatio) + (power - 1) * above;
    pushes[i] = pass.weighable ? std::min(own, kLogMostRatio) : kLogZero;
  }
  arrays::Exp(pulls, kPass, 0, pulls);
  arrays::Exp(pushes, kPass, 0, pushes);
  float factors[kPass];
  for (size_t i = 0; i < kPass; ++i) {
    const double factor = pulls[i] - pushes[i];
    factors[i] = std::abs(factor) > 1e-6 ? static_cast<float>(factor) : 0;
  }
  for (size_t k = 0; k < network_.dim; ++k) {
    float* const deltas = &shard.deltas[network_.LayersOf(k)[2].first_out * kPass];
    std::copy_n(output_slopes(k), network_.outputs().size() * kPass, deltas);
    HWY_DYNAMIC_DISPATCH(ScaleRows)(deltas, network_.outputs().size(), factors, 0);
    Backward(k, shard);
  }
}

absl::Status Trainer::Train(size_t steps, double rate, double power, Rng& rng,
                            const Control& control) {
  constexpr double kLongest = 2;  // A gradient, against the usual.
  constexpr double kWarmUp = 50;  // Steps.
  std::vector<std::pair<const Pass*, double>> passes;
  std::vector<double> log_masses;
  for (const Round& round : rounds_) {
    if (round.passes[0].weighable) log_masses.push_back(round.log_mass);
  }
  std::ranges::sort(log_masses);
  for (const Round& round : rounds_) {
    for (const Pass& pass : round.passes)
      passes.emplace_back(&pass,
                          pass.weighable ? log_masses[log_masses.size() / 2] : round.log_mass);
  }
  for (size_t step = 0; step < steps && !passes.empty(); ++step) {
    size_t chosen[kShards][kPassesPerShard];
    for (auto& shard : chosen)
      std::ranges::generate(shard, [&] { return rng.Below(passes.size()); });
    FOAM_RETURN_IF_ERROR(control.ForEach(kShards, [&](size_t s) {
      std::ranges::fill(shards_[s].gradient, 0.0F);
      for (const size_t p : chosen[s])
        Accumulate(*passes[p].first, passes[p].second, power, shards_[s]);
      return absl::OkStatus();
    }));
    Aligned<float>& gradient = shards_[0].gradient;
    for (const Shard& shard : std::span(shards_).subspan(1)) {
      for (size_t w = 0; w < gradient.size(); ++w) gradient[w] += shard.gradient[w];
    }
    double sums[kLanes] = {};
    for (size_t w = 0; w < gradient.size(); w += kLanes) {
      for (size_t i = 0; i < kLanes; ++i)
        sums[i] += static_cast<double>(gradient[w + i]) * gradient[w + i];
    }
    const double length = std::sqrt(std::accumulate(sums, sums + kLanes, 0.0));
    if (!(length > 0 && length < 1e30)) continue;
    const double allowed = steps_ == 0 ? length : std::min(length, kLongest * usual_length_);
    usual_length_ = std::lerp(usual_length_, allowed, steps_ == 0 ? 1 : 0.05);
    const double warmth = std::min(static_cast<double>(++steps_) / kWarmUp, 1.0);
    HWY_DYNAMIC_DISPATCH(AdamStep)
    (gradient.data(), gradient.size(), static_cast<float>(allowed / length),
     static_cast<float>(rate * warmth), momentum_.data(), squares_.data(), network_.weights.data());
  }
  return absl::OkStatus();
}

Chain Trainer::Result() const {
  Chain chain = chain_;
  chain.network = std::make_shared<Network>(network_);
  return chain;
}

}  // namespace foam
#endif
