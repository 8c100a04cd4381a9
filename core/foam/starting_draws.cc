#include "core/foam/starting_draws.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/status.h"

namespace foam {
namespace {

constexpr size_t kMostDraws = 20'000;

// One for each variable, and then that of the weights, or null.
absl::StatusOr<std::vector<const Column*>> ColumnsOf(const Table& table,
                                                     std::span<const Variable> variables) {
  std::vector<std::string> names = NamesOf(variables);
  const bool has_weights = std::ranges::count(table.columns, "weight", &Column::name) > 0;
  if (has_weights) names.emplace_back("weight");
  absl::StatusOr<std::vector<const Column*>> columns = ColumnsNamed(table, names);
  if (!columns.ok()) return Invalid("--init: {}", MessageOf(columns.status()));
  if (!has_weights) columns->push_back(nullptr);
  return columns;
}

// By systematic resampling.
std::vector<uint32_t> EqualRows(std::vector<double> weights) {
  for (double& weight : weights) weight = std::abs(weight);
  std::partial_sum(weights.begin(), weights.end(), weights.begin());
  std::vector<uint32_t> rows(std::min(weights.size(), kMostDraws));
  for (size_t i = 0; i < rows.size(); ++i) {
    const double level = (static_cast<double>(i) + 0.5) / static_cast<double>(rows.size());
    rows[i] = std::lower_bound(weights.begin(), weights.end() - 1, level * weights.back()) -
              weights.begin();
  }
  return rows;
}

// An integer stands for its whole step, and the rest of a simplex for its bump.
void Spread(const Region& region, Points& box) {
  for (size_t k = 0; k < box.dim(); ++k) {
    const Region::Axis& axis = region.axes()[k];
    const double width = axis.is_rest ? kRestWidth * std::sqrt(12) : 0.999;
    if (!axis.is_rest && (!axis.variable.integer || axis.moves())) continue;
    const double step = std::sqrt(static_cast<double>(4 * k + 2));  // It is irrational.
    for (size_t i = 0; i < box.size(); ++i)
      box[k][i] += width * (std::fmod(static_cast<double>(i) * step, 1) - 0.5);
  }
}

}  // namespace

absl::StatusOr<Points> StartingDraws(const Definition& definition, const Region* region) {
  if (definition.init.empty()) return Points();
  const auto found = definition.integrand.tables.find(definition.init);
  if (found == definition.integrand.tables.end())
    return Invalid("--init names the table '{}', which is not there", definition.init);
  const Table& table = found->second;
  FOAM_ASSIGN_OR_RETURN(const auto columns, ColumnsOf(table, definition.variables));
  const std::vector<uint32_t> rows = EqualRows(
      columns.back() != nullptr ? *columns.back()->values : std::vector(table.rows(), 1.0));
  Points draws(definition.variables.size(), rows.size());
  for (size_t k = 0; k < draws.dim(); ++k) {
    for (size_t i = 0; i < rows.size(); ++i) draws[k][i] = (*columns[k]->values)[rows[i]];
  }
  Points box = draws;
  const std::vector<double> volumes =
      region != nullptr ? region->ToBox(box) : std::vector(rows.size(), 1.0);
  const std::vector<Variable> sides = BoxOf(definition.variables);
  std::vector<uint32_t> inside, outside;
  for (uint32_t i = 0; i < box.size(); ++i) {
    bool holds = volumes[i] > 0;
    for (size_t k = 0; k < box.dim(); ++k)
      holds &= box[k][i] > sides[k].low && box[k][i] < sides[k].high;
    (holds ? inside : outside).push_back(i);
  }
  if (outside.size() > inside.size()) {
    return Invalid("most rows of --init lie outside the ranges, such as row {}: {}",
                   rows[outside[0]] + 1, Domain(sides).Describe(draws.Get(outside[0])));
  }
  box = box.Pick(inside);
  if (region != nullptr) Spread(*region, box);
  return box;
}

}  // namespace foam
