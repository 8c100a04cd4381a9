#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/formula/syntax/reader.h"
#include "core/integrand/registry.h"

namespace foam::formula {

// The most that the stack of a thread allows.
inline constexpr size_t kDeepest = 2000;

// Compiles a density, and formulas that may use its variables, parameters, tables and definitions.
class Compiler {
 public:
  // If the density is no formula, the others get those of its parameters that are numbers.
  static absl::StatusOr<std::unique_ptr<Compiler>> Open(const IntegrandSpec& spec,
                                                        std::span<const Variable> variables,
                                                        size_t max_depth = kDeepest);

  // Only for a formula.
  absl::StatusOr<std::shared_ptr<const Integrand>> Density() const;

  struct Compiled {
    std::shared_ptr<const Integrand> function;
    std::optional<double> constant;
    std::vector<uint32_t> axes;  // The variables that it depends on, in order.
  };
  // Later ones may use it by its `name`, unless that has another meaning already.
  absl::StatusOr<Compiled> Compile(std::string_view text, DensityAccess density = {},
                                   const std::string& name = "");

  // 1 where it is neither 0 nor NaN, with its softened form. It may use so many of the variables.
  struct Cut {
    std::shared_ptr<const Integrand> function;
    std::vector<double> constants;  // All that it holds, by which a change of parameters shows.
  };
  absl::StatusOr<Cut> CompileCut(std::string_view text, size_t variables);

  // Whether the density or another formula has named this parameter or table.
  bool WasUsed(const std::string& name) const { return reader_.WasUsed(name); }

  Compiler(std::vector<std::string> variables, Scope scope, bool is_log);

 private:
  std::vector<std::string> variables_;
  Scope scope_;
  bool is_log_;
  Graph graph_;
  Reader reader_{scope_, graph_};
  NodeId density_ = 0;
  std::vector<std::string> ambiguous_;  // Names of that kind.
};

}  // namespace foam::formula
