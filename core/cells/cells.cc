#include "core/cells/cells.h"

#include <fmt/core.h>

#include <cmath>

#include "core/cells/mosaic.h"

namespace foam {
namespace {

constexpr size_t kMostProblems = 20;

bool Agree(double a, double b, double tolerance) {
  return std::abs(a - b) <= tolerance * std::max(std::abs(a), std::abs(b));
}

template <typename... Args>
void Note(std::vector<std::string>& problems, fmt::format_string<Args...> format, Args&&... args) {
  if (problems.size() < kMostProblems)
    problems.push_back(fmt::format(format, std::forward<Args>(args)...));
}

// Each channel must place a point in its own leaf, with the weight that its density implies.
void CheckPlacement(const Sampler& sampler, const CellTree& tree,
                    std::vector<std::string>& problems) {
  Points points(tree.dim(), 1);
  double inverse_envelope[kLanes] = {};
  Box box;
  for (uint32_t c = 0; c < sampler.channels().size(); ++c) {
    for (size_t k = 0; k < points.dim(); ++k) points[k][0] = k % 2 == 0 ? 0.37 : 0.59;
    sampler.Place(&c, points, inverse_envelope);
    const std::vector<double> point = points.Get(0);
    // A roaming channel's draw may be lost beyond a bound, and then has the weight 0.
    const bool roams = c < sampler.roaming();
    if (roams && inverse_envelope[0] == 0) continue;
    const CellId cell = roams ? tree.LeafAt(point) : sampler.channels()[c].cell;
    tree.GetBox(cell, box);
    if (!box.Contains(point)) {
      Note(problems, "cell {} is sampled outside its box", cell);
    } else if (!Agree(inverse_envelope[0] * sampler.Envelope(cell, point), 1, 0.05)) {
      Note(problems, "the weights of cell {} do not match its sampling density", cell);
    }
  }
}

}  // namespace

std::vector<std::string> CheckTree(const CellTree& tree) {
  std::vector<std::string> problems;
  double volume = 0;
  tree.ForEach([&](CellId id, const Box& box) {
    const auto [integral, primary, driver] = tree.figures(id);
    if (!std::isfinite(integral) || !std::isfinite(driver) || !std::isfinite(primary) ||
        primary < 0) {
      Note(problems, "cell {} has impossible figures", id);
    }
    if (tree.IsLeaf(id)) {
      volume += box.Volume();
    } else if (!box.IsInside(tree.CutOf(id).axis, tree.CutOf(id).at)) {
      Note(problems, "cell {} is cut outside its box", id);
    }
  });
  if (!Agree(volume, 1, 1e-9)) Note(problems, "the leaves fill {} of the domain", volume);
  const double primary = tree.SumOverLeaves().primary;
  if (!(primary > 0) || std::isinf(primary)) Note(problems, "the primary integral is {}", primary);
  return problems;
}

bool PrimariesAgree(const CellTree& tree, std::span<const Channel> channels, size_t roaming) {
  constexpr double kRounding = 1e-9;
  std::vector<double> own(tree.size());
  double total = 0;
  for (size_t c = 0; c < channels.size(); ++c) {
    total += channels[c].primary;
    if (c >= roaming) own[channels[c].cell] += channels[c].primary;
  }
  for (CellId id = 0; id < tree.size(); ++id) {
    const double primary = tree.IsLeaf(id) ? tree.figures(id).primary : 0;
    if (!Agree(own[id], primary, kRounding) && !(roaming > 0 && primary > own[id])) return false;
  }
  return Agree(total, tree.SumOverLeaves().primary, kRounding);
}

std::vector<std::string> Check(const Cells& cells) {
  std::vector<std::string> problems = CheckTree(cells.tree);
  const Sampler& sampler = *cells.sampler;
  const std::vector<double> probabilities = sampler.alias_table().Probabilities();
  for (size_t c = 0; c < probabilities.size(); ++c) {
    const Channel& channel = sampler.channels()[c];
    if (std::abs(probabilities[c] - channel.primary / sampler.primary_integral()) > 1e-10) {
      Note(problems, "cell {} is picked with the wrong probability", channel.cell);
    }
  }
  if (!PrimariesAgree(cells.tree, sampler.channels(), sampler.roaming()))
    Note(problems, "the sampler and the tree disagree on the primary of a cell");
  CheckPlacement(sampler, cells.tree, problems);
  if (const auto* mosaic = dynamic_cast<const Mosaic*>(cells.mosaic.get()))
    CheckPlacement(*mosaic, mosaic->tree(), problems);
  return problems;
}

}  // namespace foam
