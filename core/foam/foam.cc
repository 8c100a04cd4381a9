#include "core/foam/foam.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "absl/container/fixed_array.h"
#include "core/adapt/adaptive.h"
#include "core/base/status.h"
#include "core/cells/chained_sampler.h"
#include "core/foam/given/build.h"
#include "core/foam/given/conditional.h"
#include "core/foam/given/order.h"
#include "core/foam/make.h"
#include "core/foam/weights.h"
#include "core/space/region.h"

namespace foam {
namespace {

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
  if (to.variables == from.variables && to.given == from.given && to.method == from.method &&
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
      figures_(cells_->tree.SumOverLeaves()) {
  if (cells_->tilt)
    conditional_ = std::make_shared<Conditional>(definition_, integrand_, density_, cells_);
}

absl::StatusOr<Foam> Foam::Build(Definition definition, std::shared_ptr<const Integrand> integrand,
                                 const BuildOptions& options) {
  FOAM_RETURN_IF_ERROR(Validate(definition));
  if (definition.IsSequential() != (options.rng != nullptr)) {
    return Invalid(
        "pass a generator to the build if, and only if, the definition names a sequential one");
  }
  if (!definition.given.empty())
    return BuildGiven(std::move(definition), std::move(integrand), options);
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
  // Another density needs another tilt, and with that other cells.
  if (conditional_) return Build(std::move(definition), std::move(integrand), options);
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
  if (conditional_ || (cells_->channels && (definition.integrand != definition_.integrand ||
                                            cells_->report.other_density)))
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
  if (conditional_) return CheckNoneGiven(definition_);
  const size_t n = unit.size();
  absl::FixedArray<double, kTile> envelopes(Padded(n));
  double* const inverse_envelope = envelopes.data();
  std::fill(inverse_envelope + n, inverse_envelope + Padded(n), 0.0);
  Place(sampler, channels, unit, inverse_envelope, core);
  FOAM_RETURN_IF_ERROR(cells_->channels ? density_.EvaluateInRegion(unit, control, user, weights)
                                        : density_.Evaluate(unit, control, user, weights));
  FOAM_RETURN_IF_ERROR(
      ToWeights(density_, *cells_, sampler, inverse_envelope, unit, user, weights));
  if (region() != nullptr && !cells_->channels) region()->ToUser(user);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> Foam::LogDensities(const Points& points, const Control& control,
                                                       std::vector<double>* signs,
                                                       bool with_priors) const {
  std::optional<Density> own;  // In the user's variables, where the cells have others.
  if (cells_->channels || conditional_) {
    Definition plain = definition_;
    plain.given.clear();
    own = DensityOf(plain, integrand_);
  }
  const Density& density = own ? *own : density_;
  const Region* const region = density.domain().region().get();
  const auto [box, volumes] = InBox(region, points);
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
      region != nullptr && !with_priors ? region->LogPriors(points) : std::vector<double>();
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
