#include "core/cells/slices.h"

#include <algorithm>
#include <cmath>

#include "absl/container/inlined_vector.h"
#include "core/simd/arrays.h"

namespace foam {

// Picks the channels of one tile.
class Slices::Picker {
 public:
  Picker(const Slices& slices, const Points& unit) : slices_(slices), unit_(unit) {
    if (slices.chained_ == nullptr) return;
    const Points known = unit.First(slices.given_);
    for (const Chain& chain : slices.chained_->chains()) {
      const Chart::Charted charted = chain.chart->FromUnit(known);
      for (std::vector<double>& logs : chain.LogMarginal(charted.y)) {
        // A bend that overflows gives NaN, far from anything that the chain draws.
        for (size_t i = 0; i < unit.size(); ++i)
          logs[i] = std::max(-1e300, logs[i] + charted.log_slope[i]);
        arrays::Exp(logs.data(), unit.size(), 0, logs.data());
        arrays::Scale(logs.data(), unit.size(), slices.sampler_.channels()[forms_.size()].primary);
        forms_.push_back(std::move(logs));
      }
    }
  }

  // In the order of the channels, which keeps evenly spread picks evenly spread.
  uint32_t Pick(size_t i, double pick, double& mass) {
    FindShapes(i);
    const double roaming = Roaming(i);
    mass = roaming + in_shapes_;
    const double x = pick * mass;
    return x < roaming ? FormAt(i, x) : At(shapes_, x - roaming);
  }

 private:
  struct Part {
    uint32_t channel;
    double mass;
  };
  using Parts = absl::InlinedVector<Part, 128>;

  static uint32_t At(std::span<const Part> parts, double x) {
    size_t p = 0;
    while (p + 1 < parts.size() && (x -= parts[p].mass) >= 0) ++p;
    return parts[p].channel;
  }

  double Roaming(size_t i) const {
    double sum = 0;
    for (const std::vector<double>& masses : forms_) sum += masses[i];
    return sum;
  }

  uint32_t FormAt(size_t i, double x) const {
    uint32_t form = 0;
    while (form + 1 < forms_.size() && (x -= forms_[form][i]) >= 0) ++form;
    return form;
  }

  void Gather(CellId id, size_t i) {
    const CellTree& tree = slices_.tree_;
    if (tree.IsLeaf(id)) {
      const auto [first, end] = slices_.shaped_.ChannelsOf(id);
      for (uint32_t c = first; c < end; ++c) shapes_.push_back({c, 0});
      return;
    }
    const Cut cut = tree.CutOf(id);
    const bool is_free = cut.axis >= slices_.given_;
    if (is_free || unit_[cut.axis][i] < cut.at) Gather(tree.LowerHalfOf(id), i);
    if (is_free || unit_[cut.axis][i] >= cut.at) Gather(tree.LowerHalfOf(id) + 1, i);
  }

  // Those that the slice crosses, with their masses.
  void FindShapes(size_t i) {
    const size_t given = slices_.given_;
    bool is_same = !shapes_.empty();
    for (size_t k = 0; k < given; ++k) is_same &= unit_[k][i] == unit_[k][found_for_];
    if (is_same) return;
    found_for_ = i;
    shapes_.clear();
    in_shapes_ = 0;
    Gather(0, i);
    if (copies_.dim() == 0) copies_ = Points(given, 0);
    for (size_t first = 0; first < shapes_.size(); first += kTile) {
      const std::span some =
          std::span(shapes_).subspan(first, std::min(kTile, shapes_.size() - first));
      uint32_t numbers[kTile];
      double densities[kTile];
      std::ranges::transform(some, numbers, &Part::channel);
      copies_.Resize(some.size());
      for (size_t k = 0; k < given; ++k) std::fill_n(copies_[k], some.size(), unit_[k][i]);
      slices_.shaped_.table().LogDensity(numbers, copies_, 0, some.size(), densities, given);
      std::fill(densities + some.size(), densities + Padded(some.size()), 0.0);
      arrays::Exp(densities, some.size(), 0, densities);
      for (size_t m = 0; m < some.size(); ++m) {
        in_shapes_ += some[m].mass = densities[m] * slices_.shaped_.channels()[numbers[m]].primary;
        some[m].channel += static_cast<uint32_t>(forms_.size());
      }
    }
  }

  const Slices& slices_;
  const Points& unit_;
  std::vector<std::vector<double>> forms_;  // The mass of each, at every point.
  Parts shapes_;
  double in_shapes_ = 0;
  size_t found_for_ = 0;
  Points copies_;
};

bool Slices::Suit(const Sampler& sampler, size_t given) {
  const auto* const chained = dynamic_cast<const ChainedSampler*>(&sampler);
  if (chained == nullptr) return dynamic_cast<const ShapedSampler*>(&sampler) != nullptr;
  return std::ranges::all_of(chained->chains(),
                             [=](const Chain& chain) { return chain.frame.LeadsWith(given); });
}

Slices::Slices(const Cells& cells, size_t given)
    : tree_(cells.tree),
      sampler_(*cells.sampler),
      chained_(dynamic_cast<const ChainedSampler*>(&sampler_)),
      shaped_(chained_ != nullptr ? chained_->shaped()
                                  : static_cast<const ShapedSampler&>(sampler_)),
      given_(given) {
  if (given == 1 && chained_ == nullptr) strips_ = Strips::Lay(tree_, shaped_);
}

void Slices::DrawTile(const double* picks, Points& unit, double* envelopes, double* masses,
                      bool evenly) const {
  uint32_t channels[kTile];
  if (strips_ && !evenly) {
    double inverse_roofs[kTile];
    strips_->Pick(unit[0], picks, unit.size(), channels, inverse_roofs, masses);
    shaped_.PlaceInSlice(channels, unit, envelopes, given_);
    for (size_t i = 0; i < unit.size(); ++i) envelopes[i] *= inverse_roofs[i];
    return;
  }
  Picker picker(*this, unit);
  for (size_t i = 0; i < unit.size(); ++i) {
    double unused = 0;
    channels[i] = picker.Pick(i, picks[i], masses != nullptr ? masses[i] : unused);
  }
  if (chained_ == nullptr) return shaped_.Place(channels, unit, envelopes, given_);
  double core[kTile];
  ChainedSampler::IfInLogs(sampler_) != nullptr
      ? chained_->PlaceInLogs(channels, unit, envelopes, core, given_)
      : chained_->PlaceWithCore(channels, unit, envelopes, core, given_);
}

void Slices::Draw(const double* picks, Points& unit, double* envelopes, double* masses,
                  bool evenly) const {
  if (unit.size() <= kTile) return DrawTile(picks, unit, envelopes, masses, evenly);
  Points tile(unit.dim(), kTile);
  for (size_t at = 0; at < unit.size(); at += kTile) {
    tile.Resize(std::min(kTile, unit.size() - at));
    tile.Copy(0, unit, at, tile.size());
    DrawTile(picks + at, tile, envelopes + at, masses != nullptr ? masses + at : nullptr, evenly);
    unit.Copy(at, tile, 0, tile.size());
  }
}

}  // namespace foam
