// The derivatives of formulas, against differences of their values.
#include <fmt/format.h>
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "core/formula/formula.h"
#include "core/formula/functions/functions.h"
#include "tests/support/must.h"

namespace foam::testing {
namespace {

constexpr size_t kDim = 3, kPoints = 40;

// Returns how many derivatives could be compared: those at which two step sizes agree.
size_t Compare(const Integrand& integrand, const std::string& text, size_t dim = kDim) {
  std::mt19937_64 random(1);
  Points x(dim, kPoints), slopes = x;
  for (size_t k = 0; k < dim; ++k) {
    for (size_t i = 0; i < kPoints; ++i)
      x[k][i] = static_cast<double>(1 + random() % 100'003) / (i % 2 == 0 ? 1e5 : 3e4);
  }
  const auto at = [&](size_t k, double step) {
    Points moved = x;
    for (size_t i = 0; i < kPoints; ++i) moved[k][i] += step;
    std::vector<double> values(Padded(kPoints));
    Must(integrand.Evaluate(moved, values.data()));
    return values;
  };
  std::vector<double> values(Padded(kPoints));
  Must(integrand.Gradient(x, {}, values.data(), slopes));
  size_t compared = 0;
  for (size_t k = 0; k < dim; ++k) {
    const std::vector<double> near[] = {at(k, -2e-5), at(k, -1e-5), at(k, 0), at(k, 1e-5)};
    for (size_t i = 0; i < kPoints; ++i) {
      const double slope = (near[3][i] - near[1][i]) / 2e-5;
      const double backward = (3 * near[2][i] - 4 * near[1][i] + near[0][i]) / 2e-5;
      const double tolerance = 1e-5 * (std::abs(slope) + std::abs(near[2][i])) + 1e-8;
      if (!std::isfinite(tolerance) || !(std::abs(slope - backward) < tolerance / 10)) continue;
      EXPECT_NEAR(values[i], near[2][i], 1e-12 * std::abs(near[2][i])) << text;
      EXPECT_NEAR(slopes[k][i], slope, tolerance)
          << text << " at " << fmt::format("{}", fmt::join(x.Get(i), ", "));
      ++compared;
    }
  }
  return compared;
}

size_t Compare(const std::string& text) {
  return Compare(*Must(CompileFormula({kFormula, text}, UnitVariables(kDim))), text);
}

TEST(Gradient, OfEveryBuiltInFunction) {
  std::vector<std::string> unchecked;
  for (const std::string& name : formula::BuiltInNames()) {
    if (name.ends_with(".support")) continue;  // It has infinite ends, and is for limits.
    size_t compared = 0;
    for (const char* arguments : {"x",
                                  "x, y",
                                  "x, y, z",
                                  "x, y, z + 1, y + 2",
                                  "2, y",
                                  "2, 5, y",
                                  "[x, y*z, z]",
                                  "x, 1, 2, y, z",
                                  "1, y",
                                  "3",
                                  "x, y, 3",
                                  "[x, y*z, z, y]",
                                  "[9 + x, y*z, z, y]",
                                  "[9 + x, y, z, 1], [9 + y, z, 1, x]",
                                  "[x, y, z], [y, z, x]",
                                  "x, [0, 1, 4], [1, 3, 2]",
                                  "x, [0, 1, 4], [1, 3]",
                                  "x, y, [0, 1, 4], [0, 2, 4], [[1, 2], [3, 4]]",
                                  "[x, y], [z, 0], [[2 + z, 0.5], [0.5, 1]]",
                                  "[[9 + x, y], [y, 9 + z]]",
                                  "[[x, y], [-y, z]], [z, 1]",
                                  "2, 5, y, z",
                                  "[0.25, 0.75], [x, y]",
                                  "[1, 2], 3, softmax([x, y])",
                                  "x, [[0, 0, 0], [2, 1, 0.5], [4, 0, 1]]"}) {
      const std::string text = fmt::format("sum(ones(1) * real({}({})))", name, arguments);
      const auto integrand = CompileFormula({kFormula, text}, UnitVariables(kDim));
      if (integrand.ok()) compared += Compare(**integrand, text);
    }
    if (compared == 0) unchecked.push_back(name);
  }
  EXPECT_EQ(fmt::format("{}", fmt::join(unchecked, " ")), "");
}

TEST(Gradient, GoesThroughLoopsIndicesAndComplexNumbers) {
  for (const char* text :
       {"t = linspace(0, 1, 500); sum(norm.logpdf(sin(9*t), x + y*t, z))",
        "t = linspace(0, 1, 200); prod(1 + x*t/50) + max(y*t - z*t^2) + min(x*t - y)",
        "t = linspace(0, 1, 300); logsumexp(x*t - y*t^2) * std(z*t)",
        "g = floor(linspace(0, 2.9, 100)); sum([x, y^2, x*z][g] * linspace(1, 2, 100))",
        "interp(x, [0, 1, 2, 4], [1, 3, 2, 5]) * [y, z][x > 0.5]",
        "abs(1/(x^2 - y - 1i*z) + exp(1i*y))^2"})
    EXPECT_GT(Compare(text), kDim * kPoints * 3 / 4) << text;
}

std::string RandomFormula(int depth, std::mt19937_64& random) {
  const auto pick = [&](std::initializer_list<const char*> all) {
    return all.begin()[random() % all.size()];
  };
  if (depth == 0) return pick({"x", "y", "z", "x", "y", "z", "0.7", "2"});
  const char* const form = pick({"({0} + {1})",
                                 "({0} - {1})",
                                 "({0} * {1})",
                                 "({0} / {1})",
                                 "abs({0})^({1})",
                                 "({0})^3",
                                 "({0})^0.5",
                                 "(-{0})",
                                 "min({0}, {1})",
                                 "max({0}, {1})",
                                 "({0} < {1} ? {2} : {0})",
                                 "(({0} > {1}) * {2})",
                                 "exp({0})",
                                 "log({0})",
                                 "sin({0})",
                                 "tanh({0})",
                                 "erf({0})",
                                 "lgamma({0})",
                                 "atan2({0}, {1})",
                                 "logaddexp({0}, {1})",
                                 "mod({0}, 0.37 + z)",
                                 "sum({0} * cos({1} * arange(70)))"});
  std::string parts[3];
  for (std::string& part : parts) part = RandomFormula(static_cast<int>(random() % depth), random);
  parts[0] = RandomFormula(depth - 1, random);
  return fmt::format(fmt::runtime(form), parts[0], parts[1], parts[2]);
}

TEST(Gradient, OfRandomFormulas) {
  constexpr size_t kFormulas = 300;
  std::mt19937_64 random(1);
  size_t compared = 0;
  for (size_t n = 0; n < kFormulas; ++n) compared += Compare(RandomFormula(3, random));
  EXPECT_GT(compared, kFormulas * kDim * kPoints / 2);
}

}  // namespace
}  // namespace foam::testing
