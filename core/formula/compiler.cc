#include "core/formula/compiler.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/run/expression.h"
#include "core/formula/run/landmarks.h"
#include "core/formula/run/program.h"
#include "core/formula/run/tape.h"
#include "core/formula/softening.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

class FormulaIntegrand final : public Integrand {
 public:
  FormulaIntegrand(const Graph& graph, NodeId value, bool is_log,
                   std::vector<std::vector<double>> landmarks = {},
                   std::shared_ptr<const Integrand> softened = nullptr)
      : program_(graph, value),
        expression_(graph, value),
        landmarks_(std::move(landmarks)),
        softened_(std::move(softened)),
        is_log_(is_log) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    program_.Run(points, values);
    return absl::OkStatus();
  }
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    constexpr double kSliceSeconds = 0.01;
    const auto slice = static_cast<size_t>(kSliceSeconds / cost_) + 1;
    if (points.size() <= slice) return Evaluate(points, values);
    for (size_t first = 0; first < points.size(); first += slice) {
      FOAM_RETURN_IF_ERROR(control.Check());
      Points part(points.dim(), std::min(slice, points.size() - first));
      part.Copy(0, points, first, part.size());
      program_.Run(part, values + first);
    }
    return absl::OkStatus();
  }
  bool is_log() const override { return is_log_; }
  bool has_gradient() const override { return true; }
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    FOAM_RETURN_IF_ERROR(control.Check());
    Differentiate(expression_.nodes(), points, values, slopes);
    return absl::OkStatus();
  }
  std::shared_ptr<const Integrand> softened() const override { return softened_; }
  std::vector<std::vector<double>> landmarks() const override { return landmarks_; }
  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    return expression_.Bounds(box);
  }
  std::vector<LogBounder> terms() const override { return expression_.Terms(is_log_); }
  // Vector code raises the processor's flags for lanes whose results it then discards.
  bool Overflows(const Points& point) const override { return expression_.Overflows(point.Get(0)); }
  std::optional<double> cost() const override { return cost_; }

  std::vector<uint32_t> axes() const { return expression_.axes(); }

  // Work can be cancelled only between points.
  absl::Status CheckCost() const {
    constexpr double kMostSeconds = 0.25;
    if (cost_ <= kMostSeconds) return absl::OkStatus();
    return Invalid(
        "the formula is too much work: about {:.2g} s for one point, and the limit is {} s", cost_,
        kMostSeconds);
  }

 private:
  Program program_;
  Expression expression_;
  std::vector<std::vector<double>> landmarks_;
  std::shared_ptr<const Integrand> softened_;
  bool is_log_;
  double cost_ = 1e-9 + program_.cost();
};

// A number, or an array, which becomes a table of one column.
absl::Status AddParam(const std::string& name, const std::string& text, Graph& graph,
                      Scope& scope) {
  const Scope empty;
  const Result value = Reader(empty, graph).ReadValue(text);
  if (value.ok() && !std::isnan(value->constant().value_or(NAN))) {
    scope.params[name] = value->constant().value_or(NAN);
    return absl::OkStatus();
  }
  if (!value.ok() || value->rank == 0 || value->rows == 0 || value->is_complex()) {
    return Invalid("the parameter {} must be a number, such as 1.5 or pi/4, or a list, not '{}'",
                   name, text);
  }
  for (const Number& column : value->columns) {
    FOAM_ASSIGN_OR_RETURN(std::vector<double> values, Tabulate(column.re, value->rows, name));
    scope.tables[name].columns.push_back(MakeColumn("", std::move(values)));
  }
  return absl::OkStatus();
}

absl::Status CheckName(const std::string& name, const char* kind,
                       std::span<const std::string> variables) {
  if (!IsIdentifier(name)) return Invalid("'{}' cannot name a {}", name, kind);
  if (std::ranges::count(variables, name) + std::ranges::count(variables, name + "[0]") > 0)
    return Invalid("'{}' is both a variable and a {}", name, kind);
  return absl::OkStatus();
}

}  // namespace

Compiler::Compiler(std::vector<std::string> variables, Scope scope, bool is_log)
    : variables_(std::move(variables)),
      scope_{variables_, std::move(scope.params), scope.max_depth, std::move(scope.tables)},
      is_log_(is_log) {}

absl::StatusOr<std::unique_ptr<Compiler>> Compiler::Open(const IntegrandSpec& spec,
                                                         std::span<const Variable> variables,
                                                         size_t max_depth) {
  const bool is_formula = spec.id == kFormula || spec.id == kLogFormula;
  std::vector<std::string> names = NamesOf(variables);
  Scope scope{.max_depth = max_depth, .tables = spec.tables};
  for (const auto& [name, table] : spec.tables) {
    FOAM_RETURN_IF_ERROR(CheckName(name, "table", names));
    if (spec.params.contains(name)) return Invalid("'{}' is both a parameter and a table", name);
  }
  Graph constants;
  for (const auto& [name, text] : spec.params) {
    absl::Status status = CheckName(name, "parameter", names);
    if (status.ok()) status = AddParam(name, text, constants, scope);
    if (is_formula) FOAM_RETURN_IF_ERROR(status);
  }
  auto compiler =
      std::make_unique<Compiler>(std::move(names), std::move(scope), spec.id == kLogFormula);
  if (!is_formula) return compiler;
  FOAM_ASSIGN_OR_RETURN(const Term density, compiler->reader_.Read(spec.text));
  compiler->density_ = density.id;
  return compiler;
}

absl::StatusOr<std::shared_ptr<const Integrand>> Compiler::Density() const {
  Graph graph = graph_;
  const Term stiffness{&graph, graph.Variable(variables_.size())};
  const std::optional<Term> soft = Softened({&graph, density_}, is_log_, stiffness);
  auto integrand = std::make_shared<FormulaIntegrand>(
      graph_, density_, is_log_, FindLandmarks(graph_, variables_.size()),
      soft ? std::make_shared<FormulaIntegrand>(graph, soft->id, true) : nullptr);
  FOAM_RETURN_IF_ERROR(integrand->CheckCost());
  return integrand;
}

absl::StatusOr<Compiler::Cut> Compiler::CompileCut(std::string_view text, size_t variables) {
  FOAM_ASSIGN_OR_RETURN(const Term value, reader_.ReadAside(text));
  const Term passes = value.Abs() > 0, stiffness{&graph_, graph_.Variable(variables)};
  const std::optional<Term> soft = Softened(value.Truth(), false, stiffness);
  const auto function = std::make_shared<FormulaIntegrand>(
      graph_, passes.id, false, FindLandmarks(graph_, variables_.size()),
      soft ? std::make_shared<FormulaIntegrand>(graph_, soft->id, true) : nullptr);
  FOAM_RETURN_IF_ERROR(function->CheckCost());
  if (const auto axes = function->axes(); !axes.empty() && axes.back() >= variables)
    return Invalid("it cannot depend on unit");
  Cut cut{function};
  for (const Expression whole(graph_, passes.id); const Node& node : whole.nodes())
    cut.constants.push_back(std::isnan(node.constant) ? 0 : node.constant);
  return cut;
}

absl::StatusOr<Compiler::Compiled> Compiler::Compile(std::string_view text, DensityAccess density,
                                                     const std::string& name) {
  const auto apart = [](char c) { return absl::ascii_isalnum(c) || c == '_' ? c : ' '; };
  std::string words = fmt::format(" {} ", text);
  std::ranges::transform(words, words.begin(), apart);
  for (const std::string& label : ambiguous_) {
    if (words.find(" " + label + " ") != std::string::npos)
      return Invalid("'{}' is a column's label and has a meaning of its own; rename the column",
                     label);
  }
  FOAM_ASSIGN_OR_RETURN(const Term value, reader_.ReadAside(text, std::move(density)));
  if (IsIdentifier(name) && !reader_.Offer(name, value)) ambiguous_.push_back(name);
  const auto function = std::make_shared<FormulaIntegrand>(
      graph_, value.id, false, FindLandmarks(graph_, variables_.size()));
  FOAM_RETURN_IF_ERROR(function->CheckCost());
  return Compiled{function, value.constant(), function->axes()};
}

}  // namespace foam::formula
