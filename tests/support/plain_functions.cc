// The reference densities as one would write them in C. They owe nothing to the formula compiler.
#include <cmath>
#include <map>
#include <numbers>

#include "tests/support/densities.h"

namespace foam::testing {
namespace {

using std::numbers::pi;

double Square(double x) { return x * x; }

template <int Dim>
double SquaredDistance(const double* x, double centre) {
  double sum = 0;
  for (int k = 0; k < Dim; ++k) sum += Square(x[k] - centre);
  return sum;
}

template <int Dim>
double Hump(const double* x, double centre, double squared_width) {
  return std::exp(-SquaredDistance<Dim>(x, centre) / squared_width);
}

double Chain6(const double* x) {
  double sum = Square((x[0] - 0.5) / 0.2);
  for (int k = 1; k < 6; ++k) sum += Square((x[k] - 0.5 - 0.8 * (x[k - 1] - 0.5)) / 0.12);
  return std::exp(-sum);
}

double Resonance10(const double* x) {
  constexpr double kPeaks[] = {0.2, 0.7, 0.35, 0.5, 0.85, 0.4, 0.6, 0.3, 0.55, 0.75};
  double product = 1;
  for (int k = 0; k < 10; ++k) product *= Square(x[k] - kPeaks[k]) + 0.0025;
  return 1 / product;
}

double Poly18(const double* x) {
  double sum = 0;
  for (int k = 0; k < 18; ++k) sum += x[k] * (1 - x[k]);
  return sum;
}

}  // namespace

PlainFunction PlainFunctionFor(const std::string& name) {
  using X = const double*;
  const std::map<std::string, PlainFunction> functions = {
      {"camel2",
       [](X x) {
         return 0.5 * (Hump<2>(x, 1. / 3, 0.01) + Hump<2>(x, 2. / 3, 0.01)) / (0.01 * pi);
       }},
      {"ridge2", [](X x) { return 0.02 / (pi * (Square(x[0] - x[1]) + 0.0004)); }},
      {"annulus2",
       [](X x) {
         return SquaredDistance<2>(x, 0) > 0.04 && SquaredDistance<2>(x, 0) < 0.2025 ? 1.0 : 0.0;
       }},
      {"singular2", [](X x) { return 1 / std::pow(x[0] * x[1], 0.25); }},
      {"shell3",
       [](X x) { return std::exp(-Square((std::sqrt(SquaredDistance<3>(x, 0.5)) - 0.3) / 0.02)); }},
      {"triple4",
       [](X x) {
         return Hump<4>(x, 0.23, 0.0025) + Hump<4>(x, 0.39, 0.0025) + Hump<4>(x, 0.74, 0.0025);
       }},
      {"corner5",
       [](X x) {
         return 1 / Square((1 + x[0] + 2 * x[1] + 3 * x[2] + 4 * x[3] + 5 * x[4]) *
                           Square(1 + x[0] + 2 * x[1] + 3 * x[2] + 4 * x[3] + 5 * x[4]));
       }},
      {"chain6", Chain6},
      {"camel8",
       [](X x) {
         return 0.5 * (Hump<8>(x, 1. / 3, 0.04) + Hump<8>(x, 2. / 3, 0.04)) /
                std::pow(0.04 * pi, 4);
       }},
      {"resonance10", Resonance10},
      {"gauss16", [](X x) { return Hump<16>(x, 0.5, 0.04) / std::pow(0.04 * pi, 8); }},
      {"poly18", Poly18}};
  return functions.at(name);
}

}  // namespace foam::testing
