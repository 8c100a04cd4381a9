// Ratios of gamma functions, whose logarithms cancel when their arguments are large. Each takes the
// leading terms of Stirling's series out by hand.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "core/special/special.h"

namespace foam::special {
namespace {

constexpr double kLarge = 15;  // From here on the series is exact to rounding.
const double kLogRootTwoPi = std::log(2 * std::numbers::pi) / 2;

// log x! less x log x - x + log(2 pi x) / 2, for a large x. DLMF 5.11.1.
double Series(double x) {
  const double t = 1 / x / x;
  return (1.0 / 12 - t * (1.0 / 360 - t * (1.0 / 1260 - t * (1.0 / 1680 - t / 1188)))) / x;
}

// log(gamma(x + d) / gamma(x) / x^d), for a large x and x + d.
double LogRise(double x, double d) {
  return (x + d - 0.5) * std::log1p(d / x) - d + Series(x + d) - Series(x);
}

double SignOfGamma(double x) { return x < 0 && std::fmod(std::floor(x), 2) != 0 ? -1 : 1; }

}  // namespace

double StirlingRest(double x) {
  if (!(x > 0)) return x == 0 ? 0 : NAN;
  return x < kLarge ? LogGamma(x + 1) - x * std::log(x) + x
                    : std::log(x) / 2 + kLogRootTwoPi + Series(x);
}

double Deviance(double x, double mean) {
  if (!(x >= 0 && mean >= 0)) return NAN;
  if (x == 0 || std::isinf(mean)) return mean;
  if (std::isinf(x)) return x;
  const double v = (x - mean) / 2 / (x / 2 + mean / 2);
  if (!(std::abs(v) < 0.1)) {
    const double ratio = x / mean;
    return x * (std::isnormal(ratio) ? std::log(ratio) : std::log(x) - std::log(mean)) + (mean - x);
  }
  // log(x / mean) is 2 atanh v.
  double series = 0;
  for (int odd = 17; odd > 1; odd -= 2) series = (series + 1.0 / odd) * v * v;
  return v * (x - mean) + x * (2 * v * series);
}

double LogBeta(double a, double b) {
  if (std::isnan(a + b)) return NAN;
  const auto [low, high] = std::minmax(a, b);
  if (high < kLarge || low + high < kLarge) return LogGamma(a) + LogGamma(b) - LogGamma(a + b);
  if (std::isinf(high)) return low > 0 ? -INFINITY : INFINITY;
  if (low < kLarge) return LogGamma(low) - low * std::log(high) - LogRise(high, low);
  return kLogRootTwoPi - std::log(low) / 2 - low * std::log1p(high / low) -
         (high - 0.5) * std::log1p(low / high) + Series(low) + Series(high) - Series(low + high);
}

double Beta(double a, double b) {
  return SignOfGamma(a) * SignOfGamma(b) * SignOfGamma(a + b) * std::exp(LogBeta(a, b));
}

double Choose(double n, double k) {
  constexpr double kMostFactors = 30;  // With more, it is past 2^53.
  if (k < 0 || n < k) return 0;
  const double fewer = std::min(k, n - k);
  if (!(fewer <= kMostFactors) || fewer != std::floor(fewer))
    return std::exp(-LogBeta(k + 1, n - k + 1) - std::log1p(n));
  long double ways = 1;
  for (int i = 1; i <= fewer; ++i) ways = ways * (n - (i - 1)) / i;
  return static_cast<double>(ways);
}

double LogStudentTop(double freedom) {
  if (!(freedom > 0)) return NAN;
  const double half = std::min(freedom, 1e300) / 2;
  return (half < kLarge ? LogGamma(half + 0.5) - LogGamma(half) - std::log(half) / 2
                        : LogRise(half, 0.5)) -
         kLogRootTwoPi;
}

}  // namespace foam::special
