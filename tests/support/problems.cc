#include "tests/support/problems.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <nlohmann/json.hpp>

#include "core/base/status.h"
#include "core/formula/formula.h"
#include "core/generate/series.h"
#include "core/integrate/at_once.h"
#include "core/integrate/run.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

double Constant(const std::string& text) {
  double values[kLanes];
  Must(Must(CompileFormula({kFormula, text}, UnitVariables(1)))->Evaluate(Points(1, 1), values));
  return values[0];
}

Definition DefinitionOf(const std::vector<std::string>& words) {
  Definition definition;
  for (size_t i = 0; i + 1 < words.size(); i += 2) {
    const std::string& value = words[i + 1];
    if (words[i] != "--var") {
      definition.integrand = {words[i] == "--formula" ? kFormula : kLogFormula, value};
      continue;
    }
    const size_t equals = value.find('='), colon = value.find(':');
    definition.variables.push_back({value.substr(0, equals),
                                    Constant(value.substr(equals + 1, colon - equals - 1)),
                                    Constant(value.substr(colon + 1))});
  }
  return definition;
}

void MeasureTrials(const Problem& problem, const Foam& foam, size_t trials, Result& result) {
  struct Sums {
    size_t axis;
    double truth, sum = 0, squares = 0;
  };
  std::vector<Sums> means;
  const std::vector<Variable>& variables = problem.definition.variables;
  for (const auto& [name, truth] : problem.means) {
    const auto found = std::ranges::find(variables, name, &Variable::name);
    means.push_back({static_cast<size_t>(found - variables.begin()), truth});
  }
  Series series;
  double squares = 0, overweight = 0, events = 0;
  while (series.tally.weights.count < trials) {
    const Batch batch =
        Must(series.Next(foam, std::min<size_t>(trials, 50000), Weighting::kWeighted));
    for (size_t i = 0; i < batch.size(); ++i) {
      const double weight = batch.weights[i];
      squares += weight * weight;
      events += std::min(weight, 1.0);
      overweight += weight > 1 ? 1 : 0;
      for (Sums& mean : means) {
        const double term = weight * (batch.columns[mean.axis][i] - mean.truth);
        mean.sum += term;
        mean.squares += term * term;
      }
    }
  }
  for (const Sums& mean : means)
    result.mean_pull = std::max(result.mean_pull, std::abs(mean.sum) / std::sqrt(mean.squares));
  const WeightTally& weights = series.tally.weights;
  const Integral integral = IntegralFrom(foam, weights.mean, weights.ErrorOfMean());
  const bool biased = std::abs(integral.log_value - problem.log_integral) >
                      5 * std::hypot(integral.relative_error, problem.truth_error) + 1e-9;
  result.efficiency = biased || result.mean_pull > 5 ? 0 : series.tally.Efficiency();
  result.kept = events / static_cast<double>(weights.count);
  result.effective_share = weights.mean * weights.absolute_sum / squares;
  result.overweight_events = overweight / events;
}

absl::StatusOr<AtOnce> OutcomeOf(const Definition& definition,
                                 const std::shared_ptr<const Integrand>& integrand,
                                 const Attempt& attempt) {
  const BuildOptions build{.control = attempt.control};
  if (attempt.at_once)
    return BuildAndIntegrate(definition, integrand, attempt.integration, {}, build);
  FOAM_ASSIGN_OR_RETURN(const Foam foam, Foam::Build(definition, integrand, build));
  FOAM_ASSIGN_OR_RETURN(
      Estimate estimate,
      attempt.goal ? RunOf(foam) : Integrate(foam, attempt.integration, attempt.control));
  if (!attempt.goal) estimate.calls += foam.cells().report.calls;
  return AtOnce{foam, std::move(estimate)};
}

}  // namespace

std::string Problem::Command(uint64_t seed) const {
  const IntegrandSpec& spec = definition.integrand;
  std::string command = fmt::format("foam create {} --seed {}", name, seed);
  for (const Variable& v : definition.variables)
    command += fmt::format(" --var {}={}:{}", v.name, v.low, v.high);
  return command +
         fmt::format(" --{}formula '{}'", spec.id == kLogFormula ? "log-" : "", spec.text);
}

std::vector<Problem> LoadProblems(const std::string& file) {
  std::vector<Problem> problems;
  for (const auto& entry : nlohmann::json::parse(std::ifstream(FOAM_TEST_DATA "/" + file))) {
    const auto& expect = entry.contains("expect") ? entry["expect"] : entry;
    problems.push_back(
        {.name = entry.value("id", entry.value("name", "")),
         .definition = DefinitionOf(entry["create"]),
         .log_integral = expect.value("log_integral", std::log(expect.value("integral", 1.0))),
         .truth_error = entry.value("truth_error", 0.0),
         .means = expect.value("mean", std::map<std::string, double>()),
         .may_warn = expect.value("or_flagged", false),
         .target_efficiency = entry.value("target_efficiency", 0.0),
         .vegas_efficiency = entry.value("vegas_efficiency", 0.0)});
  }
  return problems;
}

Problem FindProblem(const std::string& name) {
  for (const char* file : {"wrong-answers.json", "real-problems.json"}) {
    for (const Problem& problem : LoadProblems(file)) {
      if (problem.name == name) return problem;
    }
  }
  throw std::invalid_argument("no problem " + name);
}

std::shared_ptr<const Integrand> Opaque(std::shared_ptr<const Integrand> integrand) {
  class Hidden final : public Integrand {
   public:
    explicit Hidden(std::shared_ptr<const Integrand> inner) : inner_(std::move(inner)) {}
    absl::Status Evaluate(const Points& points, double* values) const override {
      return inner_->Evaluate(points, values);
    }
    bool is_log() const override { return inner_->is_log(); }
    bool Overflows(const Points& point) const override { return inner_->Overflows(point); }

   private:
    std::shared_ptr<const Integrand> inner_;
  };
  return std::make_shared<Hidden>(std::move(integrand));
}

std::string Result::Text() const {
  if (!refusal.empty()) return "refused: " + refusal;
  return fmt::format("{:+.1f} errors of {:.1e}, means {:.1f}{}{}", pull, relative_error, mean_pull,
                     warnings.empty() ? "" : ", warns of", warnings);
}

absl::StatusOr<Estimate> RunOf(const Foam& foam,
                               const std::function<void(const Batch&)>& on_batch) {
  Run run(foam, 0);
  while (true) {
    FOAM_ASSIGN_OR_RETURN(const std::optional<Batch> batch, run.Next());
    if (!batch) return run.Finish();
    if (on_batch) on_batch(*batch);
  }
}

Result Solve(const Problem& problem, const Attempt& attempt) {
  Definition definition = problem.definition;
  definition.seed = attempt.seed;
  definition.goal = attempt.goal;
  if (attempt.max_calls) definition.max_calls = attempt.max_calls;
  auto integrand = Must(CompileFormula(definition.integrand, definition.variables));
  if (attempt.opaque) integrand = Opaque(integrand);
  const absl::StatusOr<AtOnce> outcome = OutcomeOf(definition, integrand, attempt);
  if (!outcome.ok()) return {.refusal = std::string(outcome.status().message())};
  const auto& [foam, estimate] = *outcome;
  const Integral& integral = estimate.integral;
  Result result{.pull = -std::expm1(problem.log_integral - integral.log_value) /
                        std::hypot(integral.relative_error, problem.truth_error, 2e-10),
                .relative_error = integral.relative_error,
                .calls = estimate.calls,
                .report = foam.cells().report,
                .chains = foam.sampler().roaming() / 2};
  for (const Warning& warning : estimate.warnings) result.warnings += " " + warning.code;
  if (attempt.trials > 0) MeasureTrials(problem, foam, attempt.trials, result);
  return result;
}

}  // namespace foam::testing
