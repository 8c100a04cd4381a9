#include "core/formula/limits.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/base/status.h"
#include "core/formula/compiler.h"

namespace foam {
namespace {

using formula::Compiler;
using Both = std::array<Compiler::Compiled, 2>;

// A side that is a number has only its constant. The constants of an integer are whole.
absl::StatusOr<std::vector<Both>> CompileLimits(Compiler& compiler,
                                                std::span<const Variable> variables) {
  std::vector<Both> all(variables.size());
  for (size_t k = 0; k < variables.size(); ++k) {
    const Variable& variable = variables[k];
    for (const bool upper : {false, true}) {
      const std::string& text = upper ? variable.high_formula : variable.low_formula;
      Compiler::Compiled& limit = all[k][upper ? 1 : 0];
      limit.constant = upper ? variable.high : variable.low;
      if (text.empty()) continue;
      const auto refusal = [&](const std::string& why) {
        return Invalid("the {} limit of {}: {}", upper ? "upper" : "lower", variable.name, why);
      };
      absl::StatusOr<Compiler::Compiled> compiled = compiler.Compile(text);
      if (!compiled.ok()) return refusal(MessageOf(compiled.status()));
      limit = *std::move(compiled);
      if (!limit.axes.empty() && limit.axes.back() >= k) {
        return refusal(fmt::format("it depends on {}, but may use only variables that come before",
                                   variables[limit.axes.back()].name));
      }
      if (std::isnan(limit.constant.value_or(0))) return refusal("it is NaN");
      if (variable.integer && limit.constant)
        limit.constant = upper ? std::floor(*limit.constant) : std::ceil(*limit.constant);
    }
  }
  return all;
}

absl::StatusOr<std::vector<Both>> CompileLimits(const IntegrandSpec& density,
                                                std::span<const Variable> variables) {
  const bool any = std::ranges::any_of(variables, &Variable::HasFormula);
  FOAM_ASSIGN_OR_RETURN(const auto compiler,
                        Compiler::Open(any ? density : IntegrandSpec(), variables));
  return CompileLimits(*compiler, variables);
}

}  // namespace

absl::StatusOr<std::shared_ptr<const Region>> MakeRegion(const IntegrandSpec& density,
                                                         std::span<const Variable> variables) {
  if (std::ranges::none_of(variables, [](const auto& v) { return v.integer || v.HasFormula(); }))
    return nullptr;
  FOAM_ASSIGN_OR_RETURN(const std::vector<Both> limits, CompileLimits(density, variables));
  std::vector<Region::Axis> axes;
  for (size_t k = 0; k < variables.size(); ++k) {
    const auto& [low, high] = limits[k];
    axes.push_back({variables[k], low.constant == variables[k].low ? nullptr : low.function,
                    high.constant == variables[k].high ? nullptr : high.function});
  }
  return std::make_shared<Region>(std::move(axes));
}

absl::Status SetNominalLimits(const IntegrandSpec& density, std::span<Variable> variables) {
  if (std::ranges::none_of(variables, &Variable::HasFormula)) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(const std::vector<Both> limits, CompileLimits(density, variables));
  for (size_t k = 0; k < variables.size(); ++k) {
    Variable& variable = variables[k];
    const std::optional<double> low = limits[k][0].constant, high = limits[k][1].constant;
    const auto beside = [&](double other, double sign) {
      if (std::isinf(other)) return variable.log ? 1.0 : 0.0;
      return variable.log ? other * std::exp2(sign) : other + sign * std::max(1.0, std::abs(other));
    };
    variable.low = low.value_or(beside(high.value_or(INFINITY), -1));
    variable.high = high.value_or(beside(variable.low, 1));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> UnusedInputs(const IntegrandSpec& density,
                                                      std::span<const Variable> variables) {
  std::vector<std::string> names;
  if (density.id == kFormula || density.id == kLogFormula) {
    for (const auto& [name, value] : density.params) names.push_back(name);
  }
  for (const auto& [name, table] : density.tables) names.push_back(name);
  if (names.empty()) return names;
  FOAM_ASSIGN_OR_RETURN(const auto compiler, Compiler::Open(density, variables));
  FOAM_RETURN_IF_ERROR(CompileLimits(*compiler, variables).status());
  std::erase_if(names, [&](const std::string& name) { return compiler->WasUsed(name); });
  return names;
}

}  // namespace foam
