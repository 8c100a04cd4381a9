#include "core/foam/foam.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <limits>
#include <numbers>
#include <numeric>
#include <set>

#include "absl/container/fixed_array.h"
#include "core/adapt/adaptive.h"
#include "core/adapt/channels/learn.h"
#include "core/adapt/check/collinear.h"
#include "core/adapt/lattice.h"
#include "core/adapt/plan.h"
#include "core/adapt/search/locate.h"
#include "core/adapt/tree/pave/pave.h"
#include "core/base/status.h"
#include "core/cells/chained_sampler.h"
#include "core/foam/starting_draws.h"
#include "core/foam/task.h"
#include "core/formula/limits.h"
#include "core/simd/arrays.h"

namespace foam {
namespace {

Density DensityOf(const Definition& definition, std::shared_ptr<const Integrand> integrand,
                  std::span<const Focus> foci = {},
                  const std::shared_ptr<const ChannelSet>& channels = nullptr) {
  auto region = MakeRegion(definition.integrand, definition.variables).value();
  if (channels) region = region->Through(channels);
  return {OnBox(std::move(integrand), region), Domain(definition.variables, foci, region),
          definition.policy};
}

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

// Runs `learn(density, task)` and makes a foam of the cells that it returns. Without a `parent`,
// it first finds its own channels and foci.
template <typename Learn>
absl::StatusOr<Foam> Make(Definition definition, std::shared_ptr<const Integrand> integrand,
                          const Cells* parent, const BuildOptions& options, Learn learn) {
  const auto start = std::chrono::steady_clock::now();
  FOAM_RETURN_IF_ERROR(CheckOutputs(definition, *integrand));
  const std::vector<Focus> foci = parent != nullptr ? parent->foci : std::vector<Focus>();
  Density unfocused = DensityOf(definition, integrand);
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
  if (channels) unfocused = DensityOf(definition, integrand, {}, channels);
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
  if (definition.method == Method::kAuto && options.for_events)
    cells = Pave(std::move(cells), density);
  FOAM_ASSIGN_OR_RETURN(cells, on_domain(std::move(cells)));
  cells.report.calls += earlier_calls + for_edges.used();
  cells.report.calls -= std::min<uint64_t>(cells.report.calls, task.trace->spared());
  cells.report.trace = task.trace->Finish();
  if (definition.method != Method::kAuto) cells.report.trace.clear();
  cells.report.seconds =
      std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  return Foam(std::move(definition), std::move(integrand),
              std::make_shared<Cells>(std::move(cells)));
}

// As the sampler does, for any number of points. If it works in logarithms, those of the envelope
// take the inverse's place.
void Place(const Sampler& sampler, const uint32_t* channels, Points& unit, double* inverse_envelope,
           double* core) {
  const auto place = [&](size_t at, Points& tile) {
    if (const ChainedSampler* in_logs = ChainedSampler::IfInLogs(sampler)) {
      double unused[kTile];
      return in_logs->PlaceInLogs(channels + at, tile, inverse_envelope + at,
                                  core != nullptr ? core + at : unused);
    }
    core != nullptr ? sampler.PlaceWithCore(channels + at, tile, inverse_envelope + at, core + at)
                    : sampler.Place(channels + at, tile, inverse_envelope + at);
  };
  if (unit.size() <= kTile) return place(0, unit);
  Points tile(unit.dim(), kTile);
  for (size_t at = 0; at < unit.size(); at += kTile) {
    tile.Resize(std::min(kTile, unit.size() - at));
    tile.Copy(0, unit, at, tile.size());
    place(at, tile);
    unit.Copy(at, tile, 0, tile.size());
  }
}

// The points on the box, with what Region::ToBox gives.
std::pair<Points, std::vector<double>> InBox(const Region* region, Points points) {
  std::vector<double> volumes =
      region != nullptr ? region->ToBox(points) : std::vector<double>(points.size(), 1);
  return {std::move(points), std::move(volumes)};
}

absl::Status CheckFork(const Definition& from, const Definition& to) {
  if (to.variables == from.variables && to.method == from.method &&
      to.integrand.channels == from.integrand.channels)
    return Validate(to);
  return Invalid("a fork keeps the variables and the method; create a new foam to change them");
}

}  // namespace

Foam::Foam(Definition definition, std::shared_ptr<const Integrand> integrand,
           std::shared_ptr<const Cells> cells)
    : definition_(std::move(definition)),
      integrand_(std::move(integrand)),
      density_(DensityOf(definition_, integrand_, cells->foci, cells->channels)),
      cells_(std::move(cells)),
      figures_(cells_->tree.SumOverLeaves()) {}

absl::StatusOr<Foam> Foam::Build(Definition definition, std::shared_ptr<const Integrand> integrand,
                                 const BuildOptions& options) {
  FOAM_RETURN_IF_ERROR(Validate(definition));
  if (definition.IsSequential() != (options.rng != nullptr)) {
    return Invalid(
        "pass a generator to the build if, and only if, the definition names a sequential one");
  }
  return Make(definition, std::move(integrand), nullptr, options,
              [&](const Density& density, const BuildTask& task) {
                return definition.method == Method::kAuto
                           ? BuildAdaptive(density, task)
                           : BuildClassic(density, definition.classic, task, options.rng);
              });
}

absl::StatusOr<Foam> Foam::Fork(Definition definition, std::shared_ptr<const Integrand> integrand,
                                const BuildOptions& options) const {
  FOAM_RETURN_IF_ERROR(CheckFork(definition_, definition));
  if (integrand == nullptr) return Foam(std::move(definition), integrand_, cells_);
  return Make(std::move(definition), std::move(integrand), cells_.get(), options,
              [this](const Density& density, const BuildTask& task) -> absl::StatusOr<Cells> {
                Cells cells = *cells_;
                cells.report.other_density = true;
                if (definition_.method == Method::kAuto)
                  return Recalibrate(std::move(cells), density, task);
                return cells;
              });
}

absl::StatusOr<Foam> Foam::Refine(Definition definition, std::shared_ptr<const Integrand> integrand,
                                  const BuildOptions& options) const {
  FOAM_RETURN_IF_ERROR(CheckFork(definition_, definition));
  if (definition.method != Method::kAuto) return Invalid("a classic foam cannot adapt further");
  if (integrand == nullptr) integrand = integrand_;
  // Cells are of no use with other channels, and another density needs those.
  if (cells_->channels &&
      (definition.integrand != definition_.integrand || cells_->report.other_density))
    return Build(std::move(definition), std::move(integrand), options);
  return Make(std::move(definition), std::move(integrand), cells_.get(), options,
              [this](const Density& density, const BuildTask& task) {
                return RefineAdaptive(*cells_, density, task);
              });
}

absl::Status Foam::Weigh(const uint32_t* channels, Points& unit, const Control& control,
                         Points& user, double* weights, double* core) const {
  return WeighWith(sampler(), channels, unit, control, user, weights, core);
}

absl::Status Foam::WeighEvents(const uint32_t* channels, Points& unit, const Control& control,
                               Points& user, double* weights) const {
  return WeighWith(event_sampler(), channels, unit, control, user, weights, nullptr);
}

absl::Status Foam::WeighWith(const Sampler& sampler, const uint32_t* channels, Points& unit,
                             const Control& control, Points& user, double* weights,
                             double* core) const {
  const size_t n = unit.size();
  absl::FixedArray<double, kTile> envelopes(Padded(n));
  double* const inverse_envelope = envelopes.data();
  std::fill(inverse_envelope + n, inverse_envelope + Padded(n), 0.0);
  Place(sampler, channels, unit, inverse_envelope, core);
  FOAM_RETURN_IF_ERROR(cells_->channels ? density_.EvaluateInRegion(unit, control, user, weights)
                                        : density_.Evaluate(unit, control, user, weights));
  if (ChainedSampler::IfInLogs(sampler) != nullptr) {
    const double log_unit = static_cast<double>(cells_->exponent) * std::numbers::ln2;
    const bool is_log = integrand_->is_log();
    for (size_t i = 0; i < n; ++i) {
      const double log_f = is_log ? weights[i] : std::log(std::abs(weights[i]));
      weights[i] =
          std::copysign(std::exp(log_f - log_unit - envelopes[i]), is_log ? 1 : weights[i]);
    }
  } else {
    density_.ToScaled(weights, n, cells_->exponent);
    arrays::Multiply(weights, n, inverse_envelope);
  }
  constexpr double kLargestWeight = 1e140;  // Sums of squares must stay finite.
  if (arrays::AllWithin(weights, n, -kLargestWeight, kLargestWeight)) {
    if (region() != nullptr && !cells_->channels) region()->ToUser(user);
    return absl::OkStatus();
  }
  const double* bad = std::find_if_not(weights, weights + n,
                                       [](double w) { return std::abs(w) <= kLargestWeight; });
  return Refused(
      "the density at {} is vastly higher than the build saw; create the foam again with "
      "that point in --hint",
      cells_->channels ? density_.domain().DescribeUnit(unit.Get(bad - weights))
                       : density_.domain().Describe(user.Get(bad - weights)));
}

absl::StatusOr<std::vector<double>> Foam::LogDensities(const Points& points, const Control& control,
                                                       std::vector<double>* signs,
                                                       bool with_priors) const {
  const Density density = cells_->channels ? DensityOf(definition_, integrand_) : density_;
  const auto [box, volumes] = InBox(density.domain().region().get(), points);
  std::vector<uint32_t> inside(points.size());
  std::iota(inside.begin(), inside.end(), 0);
  std::erase_if(inside, [&volumes = volumes](uint32_t i) { return volumes[i] == 0; });
  for (size_t k = 0; k < variables(); ++k) {
    const Variable& variable = density.domain().variables()[k];
    std::erase_if(inside, [&, x = box[k]](uint32_t i) {
      return !std::isfinite(x[i]) || x[i] < variable.low || x[i] > variable.high;
    });
  }
  std::vector<double> found(Padded(inside.size())), found_signs = found;
  if (!inside.empty()) {
    FOAM_RETURN_IF_ERROR(
        density.EvaluateLogAt(box.Pick(inside), control, found.data(), found_signs.data()));
  }
  if (signs != nullptr) signs->assign(points.size(), 1);
  std::vector<double> values(points.size(), -std::numeric_limits<double>::infinity());
  const std::vector<double> priors =
      region() != nullptr && !with_priors ? region()->LogPriors(points) : std::vector<double>();
  for (size_t i = 0; i < inside.size(); ++i) {
    values[inside[i]] = found[i] - std::log(volumes[inside[i]]);
    if (!priors.empty() && found[i] > -INFINITY) values[inside[i]] -= priors[inside[i]];
    if (signs != nullptr) (*signs)[inside[i]] = found_signs[i];
  }
  return values;
}

std::vector<double> Foam::Proposals(const Points& points) const {
  Points unit(dim(), points.size());
  auto [box, factors] = InBox(region(), points);
  for (double& factor : factors)  // They become logarithms.
    factor = factor > 0 ? -std::log(sampler().primary_integral() * factor) : -INFINITY;
  for (size_t k = 0; k < dim(); ++k) {
    const Variable& variable = density_.domain().variables()[k];
    const AxisMap& axis = density_.domain().axis(k);
    for (size_t i = 0; i < points.size(); ++i) {
      const bool inside = box[k][i] > variable.low && box[k][i] < variable.high;
      if (inside) unit[k][i] = std::clamp(axis.ToUnit(box[k][i]), 0.0, 1.0);
      factors[i] = inside ? factors[i] - std::log(axis.Slope(unit[k][i])) : -INFINITY;
    }
  }
  const ChainedSampler* const in_logs = ChainedSampler::IfInLogs(event_sampler());
  const std::vector<double> envelopes = in_logs != nullptr
                                            ? in_logs->LogEnvelopes(unit)
                                            : event_sampler().Envelopes(cells_->tree, unit);
  for (size_t i = 0; i < points.size(); ++i) {
    const double log_envelope = in_logs != nullptr ? envelopes[i] : std::log(envelopes[i]);
    factors[i] = factors[i] > -INFINITY ? std::exp(factors[i] + log_envelope) : 0;
  }
  return factors;
}

}  // namespace foam
