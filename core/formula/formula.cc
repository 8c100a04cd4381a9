#include "core/formula/formula.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/expression.h"
#include "core/formula/families.h"
#include "core/formula/landmarks.h"
#include "core/formula/program.h"

namespace foam {
namespace {

class FormulaIntegrand final : public Integrand {
 public:
  FormulaIntegrand(const formula::Graph& graph, formula::NodeId value, size_t dim, bool is_log)
      : program_(graph, value),
        expression_(graph, value),
        landmarks_(formula::FindLandmarks(graph, dim)),
        is_log_(is_log) {
    for (const formula::Program::Step& step : program_.steps()) {
      const bool library = step.op == formula::Op::kCall || step.op == formula::Op::kPow;
      const bool transcendental = step.op >= formula::Op::kExp && step.op <= formula::Op::kTanh;
      cost_ += library ? 15e-9 : (transcendental ? 2e-9 : 0.15e-9);
    }
  }

  absl::Status Evaluate(const Points& points, double* values) const override {
    program_.Run(points, values);
    return absl::OkStatus();
  }
  bool is_log() const override { return is_log_; }
  std::vector<std::vector<double>> landmarks() const override { return landmarks_; }
  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    return expression_.Bounds(box);
  }
  // Vector code raises the processor's flags for lanes whose results it then discards.
  bool Overflows(const Points& point) const override { return expression_.Overflows(point.Get(0)); }
  std::optional<double> cost() const override { return cost_; }

 private:
  formula::Program program_;
  formula::Expression expression_;
  std::vector<std::vector<double>> landmarks_;
  bool is_log_;
  double cost_ = 1e-9;
};

absl::StatusOr<double> ParamValue(const std::string& name, const std::string& text) {
  formula::Graph graph;
  const absl::StatusOr<formula::NodeId> value = formula::Parse(text, {}, graph);
  if (value.ok() && !std::isnan(graph.nodes()[*value].constant))
    return graph.nodes()[*value].constant;
  return Invalid("the parameter {} must be a number, such as 1.5 or pi/4, not '{}'", name, text);
}

}  // namespace

absl::StatusOr<std::shared_ptr<const Integrand>> CompileFormula(const IntegrandSpec& spec,
                                                                std::span<const Variable> variables,
                                                                size_t max_depth) {
  const std::vector<std::string> names = NamesOf(variables);
  formula::Scope scope{.variables = names, .max_depth = max_depth};
  for (const auto& [name, text] : spec.params) {
    if (!IsIdentifier(name)) return Invalid("'{}' cannot name a parameter", name);
    if (std::ranges::count(names, name) > 0) {
      return Invalid("'{}' is both a variable and a parameter", name);
    }
    FOAM_ASSIGN_OR_RETURN(scope.params[name], ParamValue(name, text));
  }
  formula::Graph graph;
  FOAM_ASSIGN_OR_RETURN(const formula::NodeId value, formula::Parse(spec.text, scope, graph));
  return std::make_shared<FormulaIntegrand>(graph, value, variables.size(), spec.id == kLogFormula);
}

Registry StandardRegistry(size_t max_formula_depth) {
  Registry registry;
  const auto compile = [=](const IntegrandSpec& spec, std::span<const Variable> variables) {
    return CompileFormula(spec, variables, max_formula_depth);
  };
  for (const char* id : {kFormula, kLogFormula}) {
    registry.Add({.id = id, .takes_text = true}, compile).IgnoreError();
  }
  AddFamilies(registry);
  return registry;
}

}  // namespace foam
