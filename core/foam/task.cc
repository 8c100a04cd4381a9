#include "core/foam/task.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {
namespace {

// Between all the whole numbers of a range, in the order that makes an even tree.
std::vector<double> Steps(const Variable& integer) {
  std::vector<double> cuts;
  std::vector<Interval> open = {{integer.low, integer.high}};
  for (size_t next = 0; next < open.size(); ++next) {
    const auto [low, high] = open[next];
    if (low == high) continue;
    const double middle = std::floor(std::midpoint(low, high));
    cuts.push_back(middle + 0.5);
    open.insert(open.end(), {{low, middle}, {middle + 1, high}});
  }
  return cuts;
}

std::vector<double> Borders(const ChannelSet& channels) {
  const std::vector<double> borders = channels.Borders();
  std::vector<double> cuts = Steps({.high = static_cast<double>(borders.size())});
  for (double& at : cuts) at = borders[static_cast<size_t>(at)];
  return cuts;
}

// The user's cuts, a cell for each channel, and one for each value of the integers that have the
// fewest, as far as the budget goes.
std::vector<std::vector<double>> PresetsOf(const Definition& definition, const Region* region) {
  constexpr double kCallsPerLeaf = 1000;
  std::vector<Variable> variables = definition.variables;
  if (region != nullptr) {
    variables.resize(region->axes().size());
    std::ranges::transform(region->axes(), variables.begin(), &Region::Axis::variable);
  }
  const auto calls = static_cast<double>(definition.max_calls.value_or(kDefaultMaxCalls));
  double room = std::min(calls, static_cast<double>(kDefaultMaxCalls)) / kCallsPerLeaf;
  if (definition.method == Method::kClassic)
    room = std::min(room, static_cast<double>(definition.classic.cells) / 4);
  // Each leaf must also learn the real variables.
  if (!std::ranges::all_of(variables, &Variable::integer)) room /= 8;
  std::vector<std::vector<double>> presets(variables.size());
  if (region != nullptr && region->ChoosesChannel()) presets.back() = Borders(*region->channels());
  std::vector<size_t> integers;
  for (size_t k = 0; k < variables.size(); ++k) {
    const std::string& name = variables[k].name;
    if (definition.splits.contains(name)) presets[k] = definition.splits.at(name);
    room /= static_cast<double>(presets[k].size() + 1);
    if (variables[k].integer && !region->axes()[k].moves() &&
        std::ranges::count(definition.no_split, name) == 0)
      integers.push_back(k);
  }
  const auto count = [&](size_t k) { return variables[k].high - variables[k].low + 1; };
  std::ranges::stable_sort(integers, {}, count);
  for (const size_t k : integers) {
    if ((room /= count(k)) < 1) break;
    presets[k] = Steps(variables[k]);
  }
  return presets;
}

}  // namespace

absl::StatusOr<BuildTask> TaskFor(const Definition& definition, const Domain& domain,
                                  const BuildOptions& options) {
  BuildTask task{.seed = definition.CellSeed(),
                 .max_calls = definition.max_calls.value_or(definition.DefaultMaxCalls()),
                 .hints = definition.hints,
                 .control = options.control,
                 .on_progress = options.on_progress,
                 .stochastic = definition.policy.stochastic,
                 .without = options.without};
  if (definition.SparesCalls()) task.control.spared = &task.trace->spared();
  for (std::vector<double>& hint : task.hints) {
    Points point(hint.size(), 1);
    point.Set(0, hint);
    if (domain.region() && domain.region()->ToBox(point)[0] == 0) {
      return Invalid("--hint {} is outside the limits, or not whole where it must be",
                     fmt::join(hint, ","));
    }
    hint = point.Get(0);
  }
  return task;
}

void SetGoal(const Definition& definition, const BuildOptions& options, BuildTask& task) {
  if (definition.goal) {
    const uint64_t cap = definition.max_calls.value_or(UINT64_MAX);
    const uint64_t for_run = std::min(static_cast<uint64_t>(definition.goal->Trials()), cap / 2);
    task.goal = *definition.goal;
    // Where the cheap proposals fail, the last one should have about a default build's calls.
    task.max_calls = std::min(cap - for_run, kDefaultMaxCalls / 4 * 5);
    task.run_calls = cap - task.max_calls;
  }
  if (const std::optional<ForIntegral>& integral = options.for_integral) {
    task.rough = task.tree_only = !integral->suffices;
    if (!integral->suffices) return;
    task.goal = {.ess = 1, .rel_error = integral->rel_error};
    task.max_calls = kDefaultMaxCalls / 4 * 5;
  }
}

void FitToDomain(const Definition& definition, const Density& density, BuildTask& task) {
  task.landmarks = density.integrand()->landmarks();
  task.rules.presets = PresetsOf(definition, density.domain().region().get());
  for (size_t k = 0; k < density.dim(); ++k) {
    const Variable& variable = density.domain().variables()[k];
    const AxisMap& axis = density.domain().axis(k);
    task.rules.may_choose.push_back(std::ranges::count(definition.no_split, variable.name) == 0);
    if (const Region* region = density.domain().region().get();
        region != nullptr && k + 1 == density.dim())
      task.rules.may_choose[k] = task.rules.may_choose[k] && !region->ChoosesChannel();
    for (double& at : task.rules.presets[k]) at = axis.ToUnit(at);
    for (std::vector<double>& hint : task.hints) hint[k] = axis.ToUnit(hint[k]);
    if (task.landmarks.empty()) continue;
    std::erase_if(task.landmarks[k],
                  [&](double x) { return x <= variable.low || x >= variable.high; });
    for (double& x : task.landmarks[k]) x = axis.ToUnit(x);
  }
}

}  // namespace foam
