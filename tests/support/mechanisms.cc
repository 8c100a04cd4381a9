#include "tests/support/mechanisms.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/adapt/check/trials.h"
#include "core/adapt/mixture/combine.h"
#include "core/adapt/mixture/follow.h"
#include "core/adapt/plan.h"
#include "core/adapt/search/locate.h"
#include "core/adapt/steps.h"
#include "core/adapt/tree/grow/tree.h"
#include "core/foam/task.h"
#include "core/formula/formula.h"
#include "tests/support/generator.h"
#include "tests/support/many_dimensions.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

struct Subject {
  Definition definition;
  bool opaque = true;
  std::vector<GeneratedPart> parts;
};

// The first that suits, from a number of its own on.
Subject Generated(Family family, uint64_t number) {
  const bool mixed = family != Family::kRidges, plain = family == Family::kVanishing;
  for (number = 5'000'000 + 1000 * number;; ++number) {
    const Problem problem = GeneratedProblem(number);
    const auto is = [&](const char* word) { return problem.name.find(word) != std::string::npos; };
    const size_t dim = problem.definition.variables.size();
    if (is("plain") == plain && is("mixed") == mixed && (mixed ? dim > 3 : is("bent")) &&
        (family == Family::kMixtures || dim <= 7))
      return {problem.definition, true, GeneratedParts(number)};
  }
}

// One part on a background. The first centre's terms are mixed, so that it has no landmarks.
Subject OnBackground(Family family, uint64_t number) {
  std::mt19937_64 random(number);
  const size_t dim = 2 + number % (family == Family::kNeedles ? 5 : 3);
  const double width = family == Family::kEdges ? 0.05 : 1e-6;
  std::vector<double> centre;
  std::string term = fmt::format("{}", -static_cast<double>(dim) * std::log(width));
  for (size_t k = 0; k < dim; ++k) {
    const double u = static_cast<double>(random() % 1000) / 1000;
    centre.push_back(family == Family::kCorners ? std::round(u) : 0.2 + 0.6 * u);
    term += number % 2 == 0 ? fmt::format(" - ((x{} - {})/{})^2", k, centre[k], width)
                            : fmt::format(" - ((x{}^3 - {})/{})^2", k, std::pow(centre[k], 3),
                                          std::max(3 * centre[k] * centre[k] * width, 1e-18));
  }
  if (family == Family::kEdges) term += fmt::format(" + log(x0 + x1 > {})", centre[0] + centre[1]);
  const auto draw = [=](std::mt19937_64& /*random*/) {
    std::vector<double> x = centre;
    for (double& each : x) each += each == 1 ? -width : width;
    return x;
  };
  return {{UnitVariables(dim), {kFormula, "1 + x0 + exp(" + term + ")"}},
          family != Family::kNeedles,
          {{1, term, draw}}};
}

// What a build does before it fits anything.
struct Prepared {
  Prepared(const Subject& subject, std::optional<Mechanism> without, bool briefly) {
    Definition definition = subject.definition;
    definition.seed = 1;
    if (briefly) definition.max_calls = 200'000;
    auto integrand = Must(CompileFormula(definition.integrand, definition.variables));
    if (subject.opaque) integrand = Opaque(integrand);
    density.emplace(integrand, Domain(definition.variables), ValuePolicy());
    task = Must(TaskFor(definition, density->domain(), {.without = without}));
    Must(SeekSeed(*density, Points(), task));
    const Location location = Locate(*density, true, task).value_or(Location());
    task.seeds = location.seeds;
    density.emplace(integrand, Domain(definition.variables, location.foci), ValuePolicy());
    FitToDomain(definition, *density, task);
    Budget budget(*density, task);
    pool = FindMass(UsualSearch(budget), budget).value_or(Pool());
  }

  std::optional<Density> density;
  BuildTask task;
  Pool pool;
};

// Whether a place lies where the part prevails, and about as high as its draws. A part that
// prevails at few of its own draws is no mode, and counts as met.
bool IsMet(const Subject& subject, size_t part, const Points& places) {
  constexpr size_t kDraws = 100;
  std::mt19937_64 random(1);
  Points x(places.dim(), kDraws);
  for (size_t i = 0; i < kDraws; ++i) x.Set(i, subject.parts[part].draw(random));
  x.Append(places);
  std::vector<double> own, others(x.size(), -1e300);
  for (size_t p = 0; p < subject.parts.size(); ++p) {
    std::vector<double> logs(Padded(x.size()));
    Must(Must(CompileFormula({kLogFormula, subject.parts[p].log_formula},
                             subject.definition.variables))
             ->Evaluate(x, logs.data()));
    for (size_t i = 0; i < x.size() && p != part; ++i) others[i] = std::max(others[i], logs[i]);
    if (p == part) own = logs;
  }
  const double least = *std::min_element(own.begin(), own.begin() + kDraws) - 3;
  size_t prevails = 0;
  for (size_t i = 0; i < x.size(); ++i) {
    if (i >= kDraws && own[i] > std::max(least, others[i])) return true;
    prevails += i < kDraws && own[i] > others[i] + 3 ? 1 : 0;
  }
  return prevails < kDraws * 9 / 10;
}

Subject Sheet(uint64_t number) {
  std::mt19937_64 random(number);
  const size_t dim = 3 + number % 4;
  const double slope = 0.1 + static_cast<double>(random() % 1000) / 1e4;
  const auto draw = [=](std::mt19937_64& numbers) {
    std::vector<double> x(dim);
    for (double& each : x) each = std::uniform_real_distribution()(numbers);
    if (numbers() % 3 == 0) x[0] = 0.4 + slope * (x[1] - x[2] * x[2]);
    return x;
  };
  const std::string sheet = fmt::format("norm.pdf(x0 - {}*(x1 - x2^2), 0.4, 1e-8)", slope);
  return {{UnitVariables(dim), {kFormula, "2 + " + sheet}}, false, {{1, "", draw}}};
}

Cells RoughProposal(const Pool& pool, bool is_flat, Budget& budget) {
  const bool few = budget.dim() <= kFewDimensions;
  if (is_flat) return Must(Tree::Plant({}, {}, 100, budget)).Draft();
  Tree tree = Must(Tree::Plant(pool.known, pool.peaks, budget.Portion(few ? 0.15 : 0.02), budget));
  if (few) Must(tree.Grow(0));
  if (few) return tree.Draft();
  Sample starts = Must(DrawTrials(tree.Draft(), 2000, budget)).points.NonZero();
  starts.Append(pool.known);
  const Judged fit = Must(TryChains(starts, pool, budget));
  if (fit.mixture.empty()) return tree.Draft();
  return Must(Combine(tree.Draft(), fit.mixture, 0.9, fit.log_mass, 4000, budget));
}

}  // namespace

Searched SearchOn(Family family, uint64_t number, std::optional<Mechanism> without) {
  if (family == Family::kRare) {
    const Prepared rare({ManyDimensionsProblem(1 + 5 * number).definition, false}, without, true);
    return {.missed = rare.pool.peaks.empty(), .calls = rare.task.trace->calls()};
  }
  const Subject subject =
      family <= Family::kRidges ? Generated(family, number) : OnBackground(family, number);
  const auto [density, task, pool] = Prepared(subject, without, false);
  Points places(subject.definition.variables.size(), pool.peaks.size());
  for (size_t i = 0; i < places.size() && density; ++i) {
    for (size_t k = 0; k < places.dim(); ++k)
      places[k][i] = density->domain().axis(k).ToUser(pool.peaks[i].x[k]);
  }
  Searched searched{.warned = !pool.warnings.empty() || pool.peaks.empty(),
                    .calls = task.trace->calls()};
  for (size_t part = 0; part < subject.parts.size(); ++part)
    searched.missed |= !IsMet(subject, part, places);
  return searched;
}

std::vector<double> AuditOn(bool on_sheet, uint64_t number,
                            std::span<const std::optional<Mechanism>> settings) {
  const Subject subject = on_sheet ? Sheet(number) : Generated(Family::kRidges, number);
  auto [density, task, pool] = Prepared(subject, {}, true);
  if (!density || pool.peaks.empty()) return {};
  Budget for_fit(*density, task);
  const Cells cells = RoughProposal(pool, on_sheet, for_fit);
  std::mt19937_64 random(1);
  Points x(density->dim(), 30'000);
  for (size_t i = 0; i < x.size(); ++i) {
    const std::vector<double> user = subject.parts[0].draw(random);
    for (size_t k = 0; k < x.dim(); ++k)
      x[k][i] = std::clamp(density->domain().axis(k).ToUnit(user[k]), 1e-16, 1 - 1e-16);
  }
  const Sample exact = Must(Budget(*density, task).Evaluate(Call::kLenient, x));
  std::vector<double> ratios;
  double missed = 0;
  for (const std::optional<Mechanism> without : settings) {
    task.without = without;
    Budget budget(*density, task);
    Pool own = pool;
    const Findings findings = Must(Audit(cells, own, kFullAudit, budget));
    if (ratios.empty()) {
      for (const double above : LogsAbove(cells, findings.log_level, exact))
        missed += above > std::log(10) ? 1 / static_cast<double>(x.size()) : 0;
    }
    if (missed < 3e-4) return {};
    ratios.push_back(findings.Allowance().share / missed);
  }
  return ratios;
}

}  // namespace foam::testing
