// Densities of other kinds than the reference ones, with integrals in closed form or by quadrature
// in one dimension. They guard against tuning to the twelve.
#include <fmt/core.h>

#include <cmath>
#include <numbers>

#include "tests/support/densities.h"

namespace foam::testing {
namespace {

using std::numbers::pi;

// `term`, with {0} for each variable from `first` on and {1} for the one before it.
std::string Over(size_t dim, const char* term, const char* joint, size_t first = 0) {
  std::string text;
  for (size_t k = first; k < dim; ++k) {
    text += (k == first ? "" : joint) +
            fmt::format(fmt::runtime(term), fmt::format("x{}", k), fmt::format("x{}", k - 1));
  }
  return "(" + text + ")";
}

// The integral of exp(-((x - centre) / width)^2) over [0, 1].
double Bump(double centre, double width) {
  return width * std::sqrt(pi) / 2 * (std::erf(centre / width) + std::erf((1 - centre) / width));
}

template <typename Function>
double Simpson(Function f) {
  constexpr int kSteps = 20000;
  double sum = f(0) + f(1);
  for (int i = 1; i < kSteps; ++i) sum += (i % 2 == 1 ? 4 : 2) * f(static_cast<double>(i) / kSteps);
  return sum / (3 * kSteps);
}

}  // namespace

const std::vector<Reference>& OwnDensities() {
  static const std::vector<Reference> kDensities = {
      {"kink1", 1, "exp(-200*abs(x - 0.37)) + 0.01*(x > 0.8)", 0.012},
      {"banana2", 2, "exp(-((y - 0.1 - 3*(x - 0.5)^2)/0.01)^2)",
       Simpson([](double x) { return Bump(0.1 + 3 * (x - 0.5) * (x - 0.5), 0.01); })},
      {"grid2", 2, "(sin(5*pi*x)*sin(5*pi*y))^8 * (1 + x*y)", std::pow(35. / 128, 2) * 1.25},
      {"helix3", 3, "exp(-((y - 0.5 - 0.3*cos(7*x))^2 + (z - 0.5 - 0.3*sin(7*x))^2)/0.0009)",
       0.0009 * pi},
      {"kinks4", 4, "exp(-30*abs(x0 - x1) - 30*abs(x2 - x3))",
       std::pow(2. / 30 - 2 * (1 - std::exp(-30)) / 900, 2)},
      {"ball4", 4, Over(4, "({0}-0.5)^2", "+") + " < 0.16", pi * pi / 2 * std::pow(0.4, 4)},
      {"simplex5", 5, "(" + Over(5, "{0}", "+") + " < 1) * x2", 1. / 720},
      {"ordered6", 6, Over(6, "({1} < {0})", "*", 1), 1. / 720},
      {"window5", 5, Over(5, "({0} > 0.13)*({0} < 0.41)", "*") + "*x0", std::pow(0.28, 5) * 0.27},
      {"unequal6", 6,
       "exp(-" + Over(6, "({0}-0.3)^2", "+") + "/0.04) + 1e4*exp(-" + Over(6, "({0}-0.8)^2", "+") +
           "/0.0009)",
       std::pow(Bump(0.3, 0.2), 6) + 1e4 * std::pow(Bump(0.8, 0.03), 6)},
      {"skewed9", 9, Over(9, "{0}^-0.5*(1-{0})^4", "*"), std::pow(256. / 315, 9)},
      {"twins12", 12,
       "exp(-" + Over(12, "({0}-0.3)^2", "+") + "/0.005) + 0.05*exp(-" +
           Over(12, "({0}-0.7)^2", "+") + "/0.005)",
       1.05 * std::pow(Bump(0.3, std::sqrt(0.005)), 12)},
      {"gauss30", 30, "exp(-" + Over(30, "({0}-0.4)^2", "+") + "/0.01)",
       std::pow(Bump(0.4, 0.1), 30)},
  };
  return kDensities;
}

}  // namespace foam::testing
