#include "core/adapt/tree/fit/model.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/fit/profiles.h"
#include "core/cells/shape_table.h"
#include "core/simd/arrays.h"

namespace foam {

std::vector<double> LogDensity(const Shape& shape, const Box& box, const Points& x) {
  static constexpr uint32_t kOnlyShape[kTile] = {};
  ShapeTable table(box.dim());
  table.Add(shape, box);
  std::vector<double> log_density(x.size());
  for (size_t first = 0; first < x.size(); first += kTile) {
    table.LogDensity(kOnlyShape, x, first, std::min(kTile, x.size() - first), &log_density[first]);
  }
  return log_density;
}

bool IsSound(const Shape& shape, const Box& box) {
  constexpr double kCoarsest = 1e-6;  // Against the box's width.
  if (!Fits(shape, box)) return false;
  for (size_t k = 0; k < shape.size(); ++k) {
    const auto& [knots, heights, shear] = shape[k];
    double shift = 0;
    for (size_t j = 0; j < shear.size(); ++j) shift += std::abs(shear[j]) * box.high[j];
    // The shift must keep the digits of x, and the window those of a probability on the floor.
    const double rounding = 0x1p-52 * std::max(shift, (knots.back() - knots.front()) / kFloorShare);
    if (rounding > kCoarsest * box.Width(k)) return false;
  }
  return true;
}

size_t Model::Unknowns() const {
  size_t unknowns = 0;
  for (const Part& part : parts) {
    for (const Profile& profile : part.shape) unknowns += profile.pieces() + profile.shear.size();
  }
  return unknowns + parts.size();
}

size_t Model::ShearedAxes() const {
  size_t count = 0;
  for (const Part& part : parts)
    count += std::ranges::count_if(part.shape, [](const Profile& p) { return !p.shear.empty(); });
  return count;
}

bool Model::IsFlat() const {
  return Unknowns() == box.dim() + 1 && std::ranges::all_of(parts[0].shape, [](const Profile& p) {
           return p.heights[0] == p.heights[1];
         });
}

void Model::Normalize() {
  constexpr double kLogLeastShare = -18;
  const double top = std::ranges::max(parts, {}, &Part::log_share).log_share;
  std::erase_if(parts, [=](const Part& part) { return part.log_share < top + kLogLeastShare; });
  double total = kLogZero;
  for (Part& part : parts) total = LogSum(total, part.log_share -= top);
  for (Part& part : parts) part.log_share -= total;
}

Model Model::Within(const Box& part_of_box) const {
  Model model{part_of_box, parts};
  for (Part& part : model.parts) {
    for (size_t k = 0; k < box.dim(); ++k) {
      Profile& profile = part.shape[k];
      const std::pair range = RangeOf(profile.shear, k, part_of_box);
      if (range == std::pair(profile.knots.front(), profile.knots.back())) continue;
      part.log_share -= LogMass(profile);
      Restrict(profile, range);
      part.log_share += LogMass(profile);
    }
    if (!IsSound(part.shape, part_of_box)) return Flat(part_of_box);  // Its digits have run out.
  }
  model.Normalize();
  return model;
}

Model Model::Flattened(double power) const {
  Model model = *this;
  for (Part& part : model.parts) {
    part.log_share *= power;
    for (Profile& profile : part.shape) Flatten(profile, power);
  }
  model.Normalize();
  return model;
}

std::vector<std::vector<double>> Model::LogTerms(const Points& x) const {
  std::vector<std::vector<double>> terms;
  for (const Part& part : parts) {
    for (double& term : terms.emplace_back(foam::LogDensity(part.shape, box, x)))
      term += part.log_share;
  }
  return terms;
}

std::vector<double> Model::LogDensity(const Points& x) const {
  if (IsFlat()) return std::vector<double>(x.size(), -box.LogVolume());
  if (parts.size() == 1) return foam::LogDensity(parts[0].shape, box, x);
  std::vector<std::vector<double>> terms = LogTerms(x);
  std::vector<double> top(x.size(), kLogZero);
  for (const std::vector<double>& term : terms) {
    for (size_t i = 0; i < x.size(); ++i) top[i] = std::max(top[i], term[i]);
  }
  std::vector<double> sum(Padded(x.size()));
  for (std::vector<double>& term : terms) {
    for (size_t i = 0; i < x.size(); ++i) term[i] -= top[i];
    term = Exps(std::move(term));
    for (size_t i = 0; i < x.size(); ++i) sum[i] += term[i];
  }
  arrays::LogAbs(sum.data(), x.size(), sum.data());
  for (size_t i = 0; i < x.size(); ++i) top[i] += sum[i];
  return top;
}

Job<Sample> Model::Draw(size_t count, Allowance& allowance) const {
  const size_t dim = box.dim();
  ShapeTable table(dim);
  std::vector<double> running_shares;
  for (const Part& part : parts) {
    table.Add(part.shape, box);
    running_shares.push_back(std::exp(part.log_share) +
                             (running_shares.empty() ? 0 : running_shares.back()));
  }
  const Points uniforms = allowance.rng().Uniforms(count);
  Points x(dim, count);
  Points tile(dim, 0);
  std::vector<double> volumes(Padded(count), 1.0);
  uint32_t shapes[kTile];
  for (size_t first = 0; first < count; first += kTile) {
    tile.Resize(std::min(kTile, count - first));
    tile.Copy(0, uniforms, first, tile.size());
    for (size_t i = 0; i < tile.size(); ++i) {
      shapes[i] = std::upper_bound(running_shares.begin(), running_shares.end() - 1,
                                   uniforms[dim][first + i]) -
                  running_shares.begin();
    }
    table.Draw(shapes, tile, &volumes[first]);
    x.Copy(first, tile, 0, tile.size());
  }
  Sample sample = co_await allowance.Evaluate(std::move(x));
  const double log_count = std::log(count);
  if (parts.size() == 1 && arrays::AllWithin(volumes.data(), count, 1e-300, 1e300)) {
    arrays::LogAbs(volumes.data(), count, volumes.data());
    for (size_t i = 0; i < count; ++i) sample.log_volume[i] = volumes[i] - log_count;
  } else {
    const std::vector<double> log_density = LogDensity(sample.x);
    for (size_t i = 0; i < count; ++i) sample.log_volume[i] = -log_density[i] - log_count;
  }
  co_return sample;
}

}  // namespace foam
