#include "core/cells/strips.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"

namespace foam {
namespace {

// These three are part of the stored format: they decide which channel a pick gives.
constexpr double kMostWaste = 0.01;  // In the mean over a strip.
constexpr double kNarrowest = 1e-9;
constexpr size_t kMostRoofs = 1 << 20;

constexpr size_t kGuides = 1 << 14;

}  // namespace

// A channel's mass along the first axis. Its logarithm is linear between the knots.
class Strips::Marginal {
 public:
  Marginal(const CellTree& tree, const ShapedSampler& sampler, uint32_t channel)
      : profile_(sampler.shapes()[channel][0]), channel_(channel) {
    Box box;
    tree.GetBox(sampler.channels()[channel].cell, box);
    leaf_ = {box.low[0], box.high[0]};
    Points start(1, 1);
    start[0][0] = profile_.knots[0];
    sampler.table().LogDensity(&channel, start, 0, 1, &offset_, 1);
    offset_ += arrays::PortableLog(sampler.channels()[channel].primary) - profile_.heights[0];
  }

  uint32_t channel() const { return channel_; }
  double low() const { return leaf_.low; }
  double high() const { return leaf_.high; }

  Interval Over(Interval strip) const {
    const auto [least, most] = std::minmax({LogAt(strip.low), LogAt(strip.high)});
    Interval logs{least, most};
    for (size_t k = PieceAt(strip.low) + 1, last = PieceAt(strip.high); k <= last; ++k)
      logs = {std::min(logs.low, profile_.heights[k]), std::max(logs.high, profile_.heights[k])};
    return {arrays::PortableExp(logs.low + offset_), arrays::PortableExp(logs.high + offset_)};
  }

 private:
  size_t PieceAt(double u) const {
    const std::vector<double>& knots = profile_.knots;
    return std::upper_bound(knots.begin() + 1, knots.end() - 1, u) - knots.begin() - 1;
  }
  double LogAt(double u) const {
    const size_t k = PieceAt(u);
    const auto& [knots, heights, shear] = profile_;
    return std::lerp(heights[k], heights[k + 1], (u - knots[k]) / (knots[k + 1] - knots[k]));
  }

  const Profile& profile_;
  uint32_t channel_;
  Interval leaf_;
  double offset_ = 0;
};

bool Strips::Add(Interval strip, const std::vector<const Marginal*>& shapes) {
  std::vector<double> roofs;
  double floor = 0, mass = 0;
  for (const Marginal* shape : shapes) {
    const Interval masses = shape->Over(strip);
    floor += masses.low;
    mass += roofs.emplace_back(std::max(masses.high, 1e-300));
  }
  if (floor < (1 - 2 * kMostWaste) * mass && strip.high - strip.low > kNarrowest) {
    const double middle = std::midpoint(strip.low, strip.high);
    return Add({strip.low, middle}, shapes) && Add({middle, strip.high}, shapes);
  }
  ends_.push_back(strip.high);
  strips_.push_back({AliasTable(roofs), static_cast<uint32_t>(roofs_.size()), mass});
  for (size_t s = 0; s < shapes.size(); ++s) roofs_.push_back({shapes[s]->channel(), 1 / roofs[s]});
  return roofs_.size() <= kMostRoofs;
}

std::optional<Strips> Strips::Lay(const CellTree& tree, const ShapedSampler& sampler) {
  std::vector<Marginal> all;
  std::vector<double> walls;
  for (uint32_t c = 0; c < sampler.channels().size(); ++c) {
    const Marginal& shape = all.emplace_back(tree, sampler, c);
    walls.insert(walls.end(), {shape.low(), shape.high()});
  }
  std::ranges::sort(walls);
  walls.erase(std::unique(walls.begin(), walls.end()), walls.end());
  Strips strips;
  for (size_t w = 0; w + 1 < walls.size(); ++w) {
    std::vector<const Marginal*> shapes;
    for (const Marginal& shape : all) {
      if (shape.low() <= walls[w] && shape.high() > walls[w]) shapes.push_back(&shape);
    }
    if (!strips.Add({walls[w], walls[w + 1]}, shapes)) return std::nullopt;
  }
  strips.ends_.back() = INFINITY;
  for (uint32_t step = 0, strip = 0; step <= kGuides; ++step) {
    while (strips.ends_[strip] * kGuides <= step) ++strip;
    strips.guides_.push_back(strip);
  }
  return strips;
}

// In short loops, many lookups are under way at once.
void Strips::Pick(const double* places, const double* picks, size_t n, uint32_t* channels,
                  double* inverse_roofs, double* masses) const {
  for (size_t i = 0; i < n; ++i) {
    uint32_t strip = guides_[static_cast<uint32_t>(places[i] * kGuides)];
    strip += ends_[strip] <= places[i] ? 1 : 0;
    while (ends_[strip] <= places[i]) ++strip;
    channels[i] = strip;
  }
  for (size_t i = 0; masses != nullptr && i < n; ++i) masses[i] = strips_[channels[i]].mass;
  for (size_t i = 0; i < n; ++i) {
    const Strip& strip = strips_[channels[i]];
    channels[i] = strip.first_roof + strip.table.Pick(picks[i]);
  }
  for (size_t i = 0; i < n; ++i) {
    inverse_roofs[i] = roofs_[channels[i]].inverse;
    channels[i] = roofs_[channels[i]].channel;
  }
}

size_t Strips::Bytes() const {
  return 2 * roofs_.size() * sizeof(Roof) + strips_.size() * sizeof(Strip) +
         guides_.size() * sizeof(uint32_t);
}

}  // namespace foam
