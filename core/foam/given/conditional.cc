#include "core/foam/given/conditional.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "absl/container/fixed_array.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/foam/given/order.h"
#include "core/foam/weights.h"
#include "core/formula/limits.h"
#include "core/integrand/reordered.h"
#include "core/simd/arrays.h"
#include "core/space/tilt.h"

namespace foam {

Conditional::Conditional(const Definition& definition,
                         const std::shared_ptr<const Integrand>& integrand, const Density& density,
                         std::shared_ptr<const Cells> cells)
    : cells_(std::move(cells)),
      order_(OrderOfCells(definition)),
      given_(InOrderOfCells(definition)),
      is_plain_(MakeRegion(definition.integrand, definition.variables).value() == nullptr),
      density_(is_plain_ ? Density(Reordered(integrand, order_), density.domain(), density.policy())
                         : density),
      slices_(*cells_, density.domain().given()) {
  given_.resize(density.domain().given());
  if (std::ranges::is_sorted(order_)) order_.clear();
}

absl::Status Conditional::Check(const Points& values, uint64_t first) const {
  if (values.dim() != given_.size()) {
    return Invalid("a row needs one value for each of {}, not {} values", List(NamesOf(given_)),
                   values.dim());
  }
  size_t end = values.size();
  const Variable* faulty = nullptr;
  for (size_t k = 0; k < given_.size(); ++k) {
    const Variable& variable = given_[k];
    const double* const bad = std::find_if_not(values[k], values[k] + end, [&](double x) {
      return x >= variable.low && x <= variable.high && (!variable.integer || x == std::floor(x));
    });
    if (bad != values[k] + end) faulty = &variable;
    end = bad - values[k];
  }
  if (faulty == nullptr) return absl::OkStatus();
  return Invalid("{} is outside the foam's range: {} must be a {}number from {} to {}",
                 Describe(values, end, first), faulty->name, faulty->integer ? "whole " : "",
                 faulty->low, faulty->high);
}

std::string Conditional::Describe(const Points& values, size_t i, uint64_t first) const {
  std::vector<std::string> parts;
  for (size_t k = 0; k < given_.size(); ++k)
    parts.push_back(fmt::format("{} = {}", given_[k].name, values[k][i]));
  return fmt::format("row {} ({})", first + i, fmt::join(parts, ", "));
}

absl::Status Conditional::Weigh(const Points& values, const double* picks, Points& unit,
                                const Control& control, Points& user, double* weights,
                                double* log_scales, bool evenly) const {
  const size_t n = unit.size();
  const Domain& domain = density_.domain();
  for (size_t k = 0; k < given_.size(); ++k) domain.axis(k).ToUnit(values[k], n, unit[k]);
  absl::FixedArray<double, kTile> envelopes(Padded(n)), tilts(Padded(n));
  std::fill(envelopes.begin() + n, envelopes.end(), 0.0);
  std::fill(tilts.begin() + n, tilts.end(), 0.0);
  slices_.Draw(picks, unit, envelopes.data(), log_scales, evenly);
  FOAM_RETURN_IF_ERROR(cells_->channels
                           ? density_.EvaluateInRegion(unit, control, user, weights, values)
                           : density_.Evaluate(unit, control, user, weights, values));
  FOAM_RETURN_IF_ERROR(cells_->tilt->Evaluate(values, tilts.data()));
  if (log_scales != nullptr) {
    const double log_units = density_.Units(cells_->exponent).LogTimes(1);
    for (size_t i = 0; i < n; ++i) {
      double mass = log_scales[i];
      for (size_t k = 0; k < given_.size(); ++k) mass /= domain.axis(k).Slope(unit[k][i]);
      log_scales[i] = std::log(mass) + log_units - tilts[i];
    }
  }
  if (density_.integrand()->is_log()) {
    for (size_t i = 0; i < n; ++i) weights[i] += tilts[i];
  } else {
    arrays::Exp(tilts.data(), n, 0, tilts.data());
    arrays::Multiply(weights, n, tilts.data());
  }
  FOAM_RETURN_IF_ERROR(
      ToWeights(density_, *cells_, *cells_->sampler, envelopes.data(), unit, user, weights));
  if (!is_plain_ && !cells_->channels) domain.region()->ToUser(user);
  if (!order_.empty()) user = InFirstOrder(user, order_);
  return absl::OkStatus();
}

}  // namespace foam
