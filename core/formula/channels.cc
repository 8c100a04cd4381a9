#include "core/formula/channels.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/space/particles/phase_space.h"
#include "core/space/user_channels.h"

namespace foam::formula {
namespace {

using Made = absl::StatusOr<std::shared_ptr<const Multichannel>>;

absl::StatusOr<Compiler::Compiled> Compile(Compiler& compiler, const std::string& what,
                                           const std::string& text,
                                           absl::FunctionRef<bool(uint32_t)> is_barred,
                                           const char* barred) {
  absl::StatusOr<Compiler::Compiled> compiled = compiler.Compile(text);
  if (!compiled.ok()) return Invalid("{}: {}", what, MessageOf(compiled.status()));
  if (std::ranges::any_of(compiled->axes, is_barred))
    return Invalid("{} cannot depend on {}", what, barred);
  return compiled;
}

Made SpaceOf(Compiler& compiler, const PhaseSpace& given, uint32_t first) {
  const auto compile = [&](const std::string& what, const std::string& text) {
    return Compile(
        compiler, what, text, [&](uint32_t k) { return k - first < 4 * given.masses.size(); },
        "the momenta");
  };
  std::vector<particles::Space::Function> masses;
  double threshold = 0;
  for (const std::string& text : given.masses) {
    const std::string what = fmt::format("the mass of particle {}", masses.size());
    FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled mass, compile(what, text));
    const double least = mass.constant.value_or(0);
    if (!(least >= 0)) return Invalid("{} must be at least 0, not {}", what, least);
    threshold += least;
    masses.push_back(mass.function);
  }
  FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled energy, compile("the energy", given.energy));
  if (const double known = energy.constant.value_or(2 * threshold + 1); !(known > threshold))
    return Invalid("the energy, {}, must be above the sum of the masses, {}", known, threshold);
  if (energy.constant == INFINITY) return Invalid("the energy must be finite");
  return std::make_shared<particles::Space>(first, energy.function, std::move(masses),
                                            given.partons, given.resonances);
}

Made ChannelsOf(Compiler& compiler, std::span<const UserChannel> channels,
                std::span<const Region::Axis> axes) {
  constexpr size_t kMostChannels = 64;
  if (channels.size() > kMostChannels) return Invalid("more than {} channels", kMostChannels);
  std::vector<uint32_t> places;
  std::vector<AxisMap> ranges;
  for (uint32_t k = 0; k < axes.size(); ++k) {
    const Variable& variable = axes[k].variable;
    if (!channels[0].map.contains(variable.name)) continue;
    if (variable.integer || axes[k].moves())
      return Invalid("a channel cannot give {}: it needs real variables with fixed limits",
                     variable.name);
    places.push_back(k);
    ranges.emplace_back(variable, axes[k].focus);
  }
  std::vector<UserChannels::Given> all;
  for (const UserChannel& channel : channels) {
    const std::string name = fmt::format("channel {}", all.size());
    const auto is_mapped = [&](uint32_t k) { return channel.map.contains(axes[k].variable.name); };
    if (places.empty() || channel.map.size() != places.size() ||
        !std::ranges::all_of(places, is_mapped))
      return Invalid("the map of {} must name variables, and the same as the other channels", name);
    UserChannels::Given& given = all.emplace_back();
    for (const uint32_t k : places) {
      FOAM_ASSIGN_OR_RETURN(
          const Compiler::Compiled map,
          Compile(
              compiler, "the map of " + name, channel.map.at(axes[k].variable.name),
              [&](uint32_t j) { return std::ranges::binary_search(places, j); },
              "the variables that it gives; use unit[0], unit[1], ..."));
      given.maps.push_back(map.function);
    }
    FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled density,
                          Compile(
                              compiler, "the density of " + name, channel.density,
                              [&](uint32_t j) { return j >= axes.size(); }, "unit"));
    given.density = density.function;
  }
  return std::make_shared<UserChannels>(std::move(places), std::move(ranges), std::move(all));
}

}  // namespace

std::vector<Variable> WithUnitCube(const IntegrandSpec& density,
                                   std::span<const Variable> variables) {
  std::vector<Variable> all(variables.begin(), variables.end());
  for (size_t k = 0; !density.channels.empty() && k < density.channels[0].map.size(); ++k)
    all.push_back({fmt::format("unit[{}]", k)});
  return all;
}

Made MakeMultichannel(Compiler& compiler, const IntegrandSpec& density,
                      std::span<const Region::Axis> axes) {
  for (uint32_t k = 0; k < axes.size(); ++k) {
    const Variable& variable = axes[k].variable;
    if (!density.channels.empty() && variable.name.substr(0, variable.name.find('[')) == "unit")
      return Invalid("with channels, no variable can be called unit");
    if (!variable.phase_space) continue;
    if (!density.channels.empty())
      return Invalid("a phase space has channels of its own; name its resonances instead");
    return SpaceOf(compiler, *variable.phase_space, k);
  }
  return density.channels.empty() ? Made(nullptr) : ChannelsOf(compiler, density.channels, axes);
}

}  // namespace foam::formula
