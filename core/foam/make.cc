#include "core/foam/make.h"

#include <algorithm>
#include <chrono>
#include <set>

#include "core/adapt/channels/learn.h"
#include "core/adapt/check/collinear.h"
#include "core/adapt/lattice.h"
#include "core/adapt/plan.h"
#include "core/adapt/search/locate.h"
#include "core/adapt/tree/pave/pave.h"
#include "core/base/status.h"
#include "core/cells/slices.h"
#include "core/foam/given/order.h"
#include "core/foam/starting_draws.h"
#include "core/foam/task.h"
#include "core/formula/limits.h"
#include "core/integrand/reordered.h"
#include "core/space/tilt.h"

namespace foam {
namespace {

absl::Status CheckOutputs(const Definition& definition, const Integrand& integrand) {
  const auto stem = [](const std::string& name) { return name.substr(0, name.find('[')); };
  std::set<std::string> taken = {"weight"};
  for (const Variable& variable : definition.variables) taken.insert(stem(variable.name));
  for (const std::string& output : integrand.outputs()) {
    if (taken.contains(stem(output)) || !taken.insert(output).second)
      return Invalid("the output '{}' needs another name: a column has that one", output);
  }
  return absl::OkStatus();
}

// Each stage knows only its own budget. A goal is mostly reached long before the calls run out.
OnProgress OfWholeBuild(const BuildTask& task) {
  constexpr uint64_t kUsualToGo = 50'000;
  const bool stops_early = task.goal != kLongRun;
  return [stops_early, tell = task.on_progress, most = task.max_calls](BuildProgress progress) {
    const uint64_t end = stops_early ? std::min(most, progress.calls + kUsualToGo) : most;
    progress.fraction = static_cast<double>(progress.calls) / static_cast<double>(end);
    tell(progress);
  };
}

}  // namespace

Density DensityOf(const Definition& definition, std::shared_ptr<const Integrand> integrand,
                  std::span<const Focus> foci, const std::shared_ptr<const ChannelSet>& channels,
                  const std::shared_ptr<const Tilt>& tilt) {
  const std::vector<Variable> variables = InOrderOfCells(definition);
  auto region = MakeRegion(definition.integrand, variables).value();
  if (tilt) region = region->Tilted(tilt);
  if (channels) region = region->Through(channels);
  return {OnBox(Reordered(std::move(integrand), OrderOfCells(definition)), region),
          Domain(variables, foci, region), definition.policy};
}

absl::StatusOr<Foam> Make(Definition definition, std::shared_ptr<const Integrand> integrand,
                          const Cells* parent, const BuildOptions& options, Learn learn,
                          const std::shared_ptr<const Tilt>& tilt) {
  const auto start = std::chrono::steady_clock::now();
  FOAM_RETURN_IF_ERROR(CheckOutputs(definition, *integrand));
  const std::vector<Focus> foci = parent != nullptr ? parent->foci : std::vector<Focus>();
  Density unfocused = DensityOf(definition, integrand, {}, nullptr, tilt);
  FOAM_ASSIGN_OR_RETURN(BuildTask task, TaskFor(definition, unfocused.domain(), options));
  if (foci.empty()) SetGoal(definition, options, task);
  if (definition.method == Method::kAuto) task.on_progress = OfWholeBuild(task);
  std::shared_ptr<const ChannelSet> channels = parent != nullptr ? parent->channels : nullptr;
  if (definition.HasChannels() && !channels) {
    FOAM_ASSIGN_OR_RETURN(ChannelSet set,
                          LearnChannels(unfocused, definition.method == Method::kAuto, task));
    channels = std::make_shared<ChannelSet>(std::move(set));
  }
  BuildTask edges = task;
  edges.max_calls = channels && definition.method == Method::kAuto
                        ? std::min<uint64_t>(task.max_calls / 50, 3000)
                        : 0;
  task.max_calls -= edges.max_calls;
  if (channels) unfocused = DensityOf(definition, integrand, {}, channels, tilt);
  Location location{.foci = foci};
  const bool visits_all = definition.method == Method::kAuto && definition.no_split.empty() &&
                          CanVisitAll(unfocused.domain(), task.max_calls);
  if (visits_all) {
    location.foci.clear();
  } else if (foci.empty()) {
    FOAM_ASSIGN_OR_RETURN(const Points draws,
                          StartingDraws(definition, unfocused.domain().region().get()));
    if (definition.method == Method::kAuto) FOAM_RETURN_IF_ERROR(SeekSeed(unfocused, draws, task));
    BuildTask search = task;
    search.max_calls = CallsForSearch(task, unfocused.dim());
    // On finite ranges the classic method must stay TFoam's.
    FOAM_ASSIGN_OR_RETURN(location, Locate(unfocused, definition.method == Method::kAuto, search));
    task.max_calls -= location.calls;
    task.seeds = location.seeds;
  }
  const Density density(unfocused.integrand(),
                        Domain(definition.variables, location.foci, unfocused.domain().region()),
                        definition.policy);
  FitToDomain(definition, density, task);
  const uint64_t earlier_calls = task.trace->calls();
  Budget for_edges(density, edges);
  const auto on_domain = [&](Cells cells) -> absl::StatusOr<Cells> {
    if (for_edges.left() > 0) {
      BuildTask own = edges;
      own.max_calls = for_edges.left() / (task.suffices ? 2 : 1);
      for_edges.Begin("edges");
      FOAM_RETURN_IF_ERROR(
          for_edges.Within(own, [&](Budget& budget) { return CheckCollinear(cells, budget); }));
    }
    cells.thrifty |= definition.method == Method::kAuto;
    cells.channels = channels;
    cells.tilt = tilt;
    cells.foci.clear();
    for (size_t k = 0; k < density.dim(); ++k)
      cells.foci.push_back(density.domain().axis(k).focus());
    return cells;
  };
  if (options.for_integral && options.for_integral->suffices) {
    task.suffices = [&](const Cells& cells, uint64_t calls) -> absl::StatusOr<bool> {
      FOAM_ASSIGN_OR_RETURN(Cells own, on_domain(cells));
      return options.for_integral->suffices(
          Foam(definition, integrand, std::make_shared<Cells>(std::move(own))), calls);
    };
  }
  FOAM_ASSIGN_OR_RETURN(Cells cells,
                        visits_all ? BuildOnLattice(density, task) : learn(density, task));
  FOAM_RETURN_IF_ERROR(CheckOutputs(definition, *integrand));  // A worker has only now named them.
  if (definition.method == Method::kAuto && options.for_events && !tilt)
    cells = Pave(std::move(cells), density);
  FOAM_ASSIGN_OR_RETURN(cells, on_domain(std::move(cells)));
  if (tilt && !Slices::Suit(*cells.sampler, density.domain().given()))
    return absl::InternalError("a frame does not lead with the given variables");
  cells.report.calls += earlier_calls + for_edges.used();
  cells.report.calls -= std::min<uint64_t>(cells.report.calls, task.trace->spared());
  cells.report.trace = task.trace->Finish();
  if (definition.method != Method::kAuto) cells.report.trace.clear();
  cells.report.seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return Foam(std::move(definition), std::move(integrand),
              std::make_shared<Cells>(std::move(cells)));
}

}  // namespace foam
