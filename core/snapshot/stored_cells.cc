#include "core/snapshot/stored_cells.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/cells/chained_sampler.h"
#include "core/cells/flat_sampler.h"
#include "core/cells/slices.h"
#include "core/foam/given/order.h"
#include "core/formula/limits.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/stored_chains.h"
#include "core/snapshot/stored_channels.h"
#include "core/snapshot/stored_mosaic.h"
#include "core/snapshot/stored_splits.h"
#include "core/space/region.h"
#include "core/space/tilt.h"

namespace foam {
namespace {

absl::StatusOr<CellTree> TreeOf(const v1::StoredCells& stored, size_t dim) {
  const int splits = stored.split_cell_size();
  const int64_t size = 2 * int64_t{splits} + 1;
  if (stored.split_axis_size() != splits || stored.split_at_size() != splits ||
      stored.integral_size() != size || stored.primary_size() != size ||
      stored.driver_size() != size) {
    return Damaged("the lists of cells differ in length");
  }
  CellTree tree(dim);
  tree.Reserve(size);
  if (const std::optional<int> bad = ApplySplits(stored, tree))
    return Damaged("cut {} is not of a leaf along one of its axes", *bad);
  for (int id = 0; id < size; ++id)
    tree.figures(id) = {stored.integral(id), stored.primary(id), stored.driver(id)};
  if (const std::vector<std::string> problems = CheckTree(tree); !problems.empty())
    return Damaged("{}", problems[0]);
  return tree;
}

absl::StatusOr<std::vector<Focus>> FociOf(const v1::StoredCells& stored,
                                          const std::vector<Variable>& variables) {
  if (stored.focus_centre_size() != std::ssize(variables) ||
      stored.focus_scale_size() != std::ssize(variables)) {
    return Damaged("the cells are for another number of variables");
  }
  std::vector<Focus> foci;
  for (int k = 0; k < stored.focus_centre_size(); ++k) {
    const Focus focus{stored.focus_centre(k), stored.focus_scale(k)};
    if (!std::isfinite(focus.centre) || !std::isfinite(focus.scale) || focus.scale < 0 ||
        !(AxisMap(variables[k], focus).unit_length() > 0)) {
      return Damaged("the map of {} is impossible", variables[k].name);
    }
    foci.push_back(focus);
  }
  return foci;
}

v1::StoredChannel ToMessage(const Channel& channel, const Shape& shape) {
  v1::StoredChannel stored;
  stored.set_cell(channel.cell);
  stored.set_primary(channel.primary);
  stored.set_spread(channel.spread);
  stored.set_jump(channel.jump);
  for (const Profile& profile : shape) {
    v1::StoredChannel::Axis* axis = stored.add_axes();
    axis->mutable_knots()->Assign(profile.knots.begin(), profile.knots.end());
    axis->mutable_heights()->Assign(profile.heights.begin(), profile.heights.end());
    axis->mutable_shear()->Assign(profile.shear.begin(), profile.shear.end());
  }
  return stored;
}

absl::StatusOr<std::shared_ptr<const Sampler>> AutoSamplerOf(const v1::StoredCells& stored,
                                                             const CellTree& tree,
                                                             const Domain& domain) {
  Ingredients parts;
  FOAM_ASSIGN_OR_RETURN(parts.chains, FromMessage(stored.chains(), domain));
  std::vector<Channel>& channels = parts.channels;
  std::vector<uint8_t> counts(tree.size());
  for (const v1::StoredChannel& c : stored.channels()) {
    const bool roams = channels.size() < parts.forms();
    const bool placed = roams ? c.cell() == 0
                              : c.cell() < tree.size() && tree.IsLeaf(c.cell()) &&
                                    (channels.empty() || c.cell() >= channels.back().cell) &&
                                    ++counts[c.cell()] <= kMostShapesInLeaf;
    if (!placed || !std::isnormal(c.primary()) || c.primary() < 0 || !(c.spread() > 0) ||
        !(c.jump() >= 0) || std::isinf(c.spread() + c.jump())) {
      return Damaged("channel {} is impossible", channels.size());
    }
    channels.push_back({c.cell(), c.primary(), c.spread(), c.jump()});
    if (roams) continue;
    Shape& shape = parts.shapes.emplace_back();
    for (const v1::StoredChannel::Axis& axis : c.axes()) {
      shape.push_back({{axis.knots().begin(), axis.knots().end()},
                       {axis.heights().begin(), axis.heights().end()},
                       {axis.shear().begin(), axis.shear().end()}});
    }
  }
  const auto shaped = std::span(channels).last(parts.shapes.size());
  absl::Status status;
  tree.ForEach([&](CellId id, const Box& box) {
    if (!tree.IsLeaf(id)) return;
    const auto first = std::ranges::lower_bound(shaped, id, {}, &Channel::cell) - shaped.begin();
    const auto fits = [&](const Shape& shape) { return Fits(shape, box); };
    if (counts[id] == 0 ||
        !std::ranges::all_of(std::span(parts.shapes).subspan(first, counts[id]), fits)) {
      status = Damaged("the shapes of cell {} do not fit it", id);
    }
  });
  FOAM_RETURN_IF_ERROR(status);
  if (!PrimariesAgree(tree, channels, parts.forms()))
    return Damaged("the channels do not add up to their cells");
  return std::move(parts).MakeSampler(tree);
}

v1::StoredTilt ToMessage(const Tilt::Table& table) {
  v1::StoredTilt stored;
  stored.mutable_steps()->Assign(table.steps.begin(), table.steps.end());
  stored.mutable_curvatures()->Assign(table.curvatures.begin(), table.curvatures.end());
  stored.mutable_heights()->Assign(table.heights.begin(), table.heights.end());
  return stored;
}

absl::StatusOr<std::shared_ptr<const Tilt>> TiltOf(const v1::StoredTilt& stored,
                                                   std::span<const Variable> given,
                                                   const Sampler& sampler) {
  Tilt::Table table{{stored.steps().begin(), stored.steps().end()},
                    {stored.curvatures().begin(), stored.curvatures().end()},
                    {stored.heights().begin(), stored.heights().end()}};
  if (!table.IsSound(given.size()) || !Slices::Suit(sampler, given.size()))
    return Damaged("the cells do not suit the given variables");
  return std::make_shared<const Tilt>(given, std::move(table));
}

}  // namespace

v1::StoredCells ToMessage(const Cells& cells) {
  v1::StoredCells stored;
  const CellTree& tree = cells.tree;
  for (CellId id = 0; id < tree.size(); ++id) {
    stored.add_integral(tree.figures(id).integral);
    stored.add_primary(tree.figures(id).primary);
    stored.add_driver(tree.figures(id).driver);
  }
  WriteSplits(tree, 1, stored);
  for (const Focus& focus : cells.foci) {
    stored.add_focus_centre(focus.centre);
    stored.add_focus_scale(focus.scale);
  }
  stored.set_exponent(cells.exponent);
  const BuildReport& report = cells.report;
  stored.set_calls(report.calls);
  stored.set_effective_events(report.effective_events);
  if (report.estimate_error) stored.set_estimate_error(*report.estimate_error);
  stored.set_other_density(report.other_density);
  stored.set_seconds(report.seconds);
  AddWarnings(report.warnings, stored.mutable_warnings());
  for (v1::Warning& warning : *stored.mutable_warnings()) warning.clear_settings();
  stored.set_search(static_cast<v1::BuildSummary::Search>(report.search));
  stored.set_unmet_share(report.unmet.share);
  stored.set_unmet_variance(report.unmet.variance);
  stored.set_thrifty(cells.thrifty);
  if (cells.channels) *stored.mutable_channel_set() = ToMessage(*cells.channels);
  if (cells.tilt) *stored.mutable_tilt() = ToMessage(cells.tilt->table());
  for (const TraceStep& step : report.trace) *stored.add_trace() = ToMessage(step);
  if (const auto* mosaic = dynamic_cast<const Mosaic*>(cells.mosaic.get()))
    *stored.mutable_mosaic() = ToMessage(*mosaic, tree);
  if (dynamic_cast<const FlatSampler*>(cells.sampler.get()) != nullptr) return stored;
  const Ingredients parts = Ingredients::Of(*cells.sampler);
  for (const Chain& chain : parts.chains) *stored.add_chains() = ToMessage(chain);
  for (size_t c = 0; c < parts.channels.size(); ++c) {
    *stored.add_channels() =
        ToMessage(parts.channels[c], c < parts.forms() ? Shape() : parts.shapes[c - parts.forms()]);
  }
  return stored;
}

absl::StatusOr<Cells> FromMessage(const v1::StoredCells& stored, const Definition& definition) {
  constexpr int64_t kLargestExponent = int64_t{1} << 52;
  if (stored.exponent() > kLargestExponent || stored.exponent() < -kLargestExponent) {
    return Damaged("the scale is impossible");
  }
  if (!v1::BuildSummary::Search_IsValid(stored.search()) || !(stored.unmet_share() >= 0) ||
      !(stored.unmet_variance() >= 0) || std::isinf(stored.unmet_share())) {
    return Damaged("the audit's figures are impossible");
  }
  const std::vector<Variable> variables = InOrderOfCells(definition);
  std::vector<Variable> box = BoxOf(variables);
  std::shared_ptr<const ChannelSet> channels;
  if (definition.HasChannels()) {
    FOAM_ASSIGN_OR_RETURN(const auto region, MakeRegion(definition.integrand, variables));
    FOAM_ASSIGN_OR_RETURN(ChannelSet set,
                          FromMessage(stored.channel_set(), *region->multichannel()));
    channels = std::make_shared<ChannelSet>(std::move(set));
    box = region->Through(channels)->Box();
  }
  FOAM_ASSIGN_OR_RETURN(CellTree tree, TreeOf(stored, box.size()));
  Cells cells{.tree = std::move(tree),
              .exponent = stored.exponent(),
              .report = {.calls = stored.calls(),
                         .effective_events = stored.effective_events(),
                         .other_density = stored.other_density(),
                         .seconds = stored.seconds(),
                         .search = static_cast<Search>(stored.search()),
                         .unmet = {stored.unmet_share(), stored.unmet_variance()}},
              .thrifty = stored.thrifty(),
              .channels = channels};
  if (stored.has_estimate_error()) cells.report.estimate_error = stored.estimate_error();
  for (const v1::Warning& warning : stored.warnings())
    cells.report.warnings.push_back({warning.code(), warning.message()});
  constexpr int kMostSteps = 1000;
  if (stored.trace_size() > kMostSteps) return Damaged("the trace is too long");
  for (const v1::TraceStep& step : stored.trace()) cells.report.trace.push_back(FromMessage(step));
  FOAM_ASSIGN_OR_RETURN(cells.foci, FociOf(stored, box));
  if (stored.channels().empty() != (definition.method == Method::kClassic))
    return Damaged("the cells are of another method");
  if (stored.channels().empty()) {
    cells.sampler = std::make_shared<FlatSampler>(cells.tree);
  } else {
    FOAM_ASSIGN_OR_RETURN(cells.sampler,
                          AutoSamplerOf(stored, cells.tree, Domain(box, cells.foci)));
  }
  if (const size_t given = PlacesOfGiven(definition).size(); given > 0) {
    FOAM_ASSIGN_OR_RETURN(cells.tilt,
                          TiltOf(stored.tilt(), std::span(variables).first(given), *cells.sampler));
  }
  if (stored.has_mosaic()) {
    FOAM_ASSIGN_OR_RETURN(cells.mosaic, FromMessage(stored.mosaic(), cells));
  }
  return cells;
}

}  // namespace foam
