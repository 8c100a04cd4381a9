#include "tests/support/many_dimensions.h"

#include <fmt/format.h>

#include <cmath>
#include <numbers>
#include <random>

#include "core/base/vectors.h"
#include "core/formula/formula.h"

namespace foam::testing {
namespace {

using Vector = std::vector<double>;

// The standard distributions differ between libraries.
struct Numbers {
  std::mt19937_64 random;

  double Between(double low, double high) {
    return std::lerp(low, high, static_cast<double>(random() >> 11) * 0x1p-53);
  }
  double Normal() {
    const double radius = std::sqrt(-2 * std::log1p(-Between(0, 1)));
    return radius * std::cos(Between(0, 2 * std::numbers::pi));
  }
  Vector List(size_t count, double low, double high) {
    Vector list(count);
    for (double& value : list) value = Between(low, high);
    return list;
  }
};

std::string Text(const Vector& list) { return fmt::format("[{}]", fmt::join(list, ", ")); }

Problem OnArray(const char* kind, size_t dim, Interval range, IntegrandSpec spec,
                double log_integral = 0) {
  Problem problem{.name = fmt::format("{}-{}d", kind, dim), .log_integral = log_integral};
  problem.definition.integrand = std::move(spec);
  for (size_t k = 0; k < dim; ++k)
    problem.definition.variables.push_back({fmt::format("v[{}]", k), range.low, range.high});
  return problem;
}

constexpr Interval kReals = {-INFINITY, INFINITY};

Problem Chain(size_t dim, Numbers& numbers) {
  const double memory = numbers.Between(0.3, 0.98), noise = std::exp(numbers.Between(-2, 1));
  const double wave = numbers.random() % 2 == 0 ? 0 : numbers.Between(0, 0.3);
  return OnArray(wave == 0 ? "chain" : "bent-chain", dim, kReals,
                 {kLogFormula, fmt::format("norm.logpdf(v[0]) + sum(norm.logpdf(v[1:], "
                                           "{}*v[:-1] + {}*sin(v[:-1]), {}))",
                                           memory, wave, noise)});
}

// Beyond a plane, or beyond either of two.
Problem Rare(size_t dim, Numbers& numbers) {
  const Vector way = numbers.List(dim, -0.5, 1);
  const double depth = numbers.Between(3.5, 7);
  const bool both = numbers.random() % 3 == 0;
  return OnArray(
      both ? "two-rare" : "rare", dim, kReals,
      {kFormula, fmt::format("prod(norm.pdf(v)) * ({}(dot({}, v)) > {})", both ? "abs" : "",
                             Text(way), depth * std::sqrt(Dot(way, way)))},
      std::log(std::erfc(depth / std::numbers::sqrt2) / (both ? 1 : 2)));
}

Problem TwoModes(size_t dim, Numbers& numbers) {
  const auto mode = [&] {
    const Vector centre = numbers.List(dim, -2, 2);
    return fmt::format("sum(norm.logpdf(v, {}, {}))", Text(centre),
                       Text(numbers.List(dim, 0.5, 1)));
  };
  const std::string first = mode();
  return OnArray("two-modes", dim, kReals,
                 {kLogFormula, "logaddexp(" + first + ", " + mode() + ")"}, std::numbers::ln2);
}

Problem Mild(size_t dim, Numbers& numbers) {
  const Vector slopes = numbers.List(dim, 0.01, 6 / std::sqrt(static_cast<double>(dim)));
  double log_integral = 0;
  for (const double slope : slopes) log_integral += std::log(std::expm1(slope) / slope);
  return OnArray("mild", dim, {0, 1}, {kFormula, "exp(dot(" + Text(slopes) + ", v))"},
                 log_integral);
}

}  // namespace

// Given the spread, all is Gaussian. Simpson's rule does the rest.
Problem HierarchyProblem(size_t groups, double spread, uint64_t seed) {
  constexpr double kPriorVariance = 25, kStep = 1e-3;
  constexpr int kSteps = 12'000;
  Numbers numbers{std::mt19937_64(seed)};
  const Vector errors = numbers.List(groups, 0.5, 2);
  Vector data;
  for (const double error : errors)
    data.push_back(1 + std::hypot(error, spread) * numbers.Normal());
  const auto log_marginal = [&](double tau) {
    double log_f = -tau, precision = 1 / kPriorVariance, pull = 0;
    for (size_t j = 0; j < groups; ++j) {
      const double variance = errors[j] * errors[j] + tau * tau;
      log_f -= (std::log(2 * std::numbers::pi * variance) + data[j] * data[j] / variance) / 2;
      precision += 1 / variance;
      pull += data[j] / variance;
    }
    return log_f + (pull * pull / precision - std::log(precision * kPriorVariance)) / 2;
  };
  double sum = 0;
  for (int i = 0; i < kSteps; ++i)
    sum +=
        (i == 0 ? 1 : 2 + 2 * (i % 2)) * std::exp(log_marginal(i * kStep) - log_marginal(spread));
  Problem problem = OnArray(
      "hierarchy", groups, kReals,
      {kLogFormula, fmt::format("sum(norm.logpdf({}, v, {})) + sum(norm.logpdf(v, mu, tau)) + "
                                "norm.logpdf(mu, 0, 5) - tau",
                                Text(data), Text(errors))},
      log_marginal(spread) + std::log(sum * kStep / 3));
  problem.definition.variables.push_back({"mu", -INFINITY, INFINITY});
  problem.definition.variables.push_back({"tau", 0, INFINITY});
  return problem;
}

Problem ManyDimensionsProblem(uint64_t number) {
  Numbers numbers{std::mt19937_64(number)};
  const auto dim = static_cast<size_t>(13 * std::pow(101.0 / 13, numbers.Between(0, 1)));
  constexpr Problem (*kKinds[])(size_t, Numbers&) = {Chain, Rare, TwoModes, Mild};
  Problem problem = number % 5 == 4 ? HierarchyProblem(dim - 2, numbers.Between(0.5, 3), number)
                                    : kKinds[number % 5](dim, numbers);
  problem.name = fmt::format("m{}-{}", number, problem.name);
  return problem;
}

}  // namespace foam::testing
