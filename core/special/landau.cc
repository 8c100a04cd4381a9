// Landau's density, from two integrals for it. What is left of its logarithm after the leading
// behaviour is smooth, and is kept as Chebyshev series on pieces. They are made at the first call.
#include <array>
#include <boost/math/special_functions/chebyshev.hpp>
#include <cmath>
#include <numbers>
#include <vector>

#include "core/special/special.h"

namespace foam::special {
namespace {

using std::numbers::pi;

// Pieces are 1 long in s, which is x up to 1, and 1 + log x above.
constexpr int kFirst = -12, kEnd = 41;
constexpr size_t kTerms = 18;
using Piece = std::array<double, kTerms>;

// For x < 1: log(density) + u, with u = exp(-1 - x). By Zolotarev, the density is the mean of
// U exp(-U) for t in (0, pi), where U = u exp(1 - t cot t) t / sin t.
double LeftRest(double x) {
  const double u = std::exp(-1 - x);
  const int steps = 200 + static_cast<int>(8 * std::sqrt(u));
  double sum = 0;
  for (int i = 0; i < steps; ++i) {
    const double t = pi * (i + 0.5) / steps;
    const double log_ratio = 1 - t / std::tan(t) + std::log(t / std::sin(t));
    sum += std::exp(log_ratio - u * std::expm1(log_ratio));
  }
  return std::log(u * sum / steps);
}

// For x > 1: log(density x^2), from the integral of t^-t exp(-x t) sin(pi t) / pi, in log(x t).
double RightRest(double x) {
  constexpr double kStep = 1.0 / 16;
  double sum = 0;
  for (int i = -19 * 16; i < 4 * 16; ++i) {
    const double xt = std::exp(i * kStep), t = xt / x;
    sum += xt * std::exp(-t * std::log(t) - xt) * std::sin(pi * t);
  }
  return std::log(sum * kStep * x / pi);
}

std::vector<Piece> MakePieces() {
  std::vector<Piece> pieces;
  for (int start = kFirst; start < kEnd; ++start) {
    Piece& piece = pieces.emplace_back();
    for (size_t node = 0; node < kTerms; ++node) {
      const double angle = pi * (static_cast<double>(node) + 0.5) / kTerms;
      const double s = start + (1 + std::cos(angle)) / 2;
      const double rest = s < 1 ? LeftRest(s) : RightRest(std::exp(s - 1));
      for (size_t k = 0; k < kTerms; ++k)
        piece[k] += 2 * rest * std::cos(static_cast<double>(k) * angle) / kTerms;
    }
  }
  return pieces;
}

}  // namespace

double LogLandau(double x) {
  static const std::vector<Piece> kPieces = MakePieces();
  if (!std::isfinite(x)) return std::isnan(x) ? x : -INFINITY;
  const double s = x < 1 ? x : 1 + std::log(x);
  const double leading = x < 1 ? -std::exp(-1 - x) : -2 * (s - 1);
  if (s >= kEnd) return leading;
  if (s < kFirst) return leading - (1 + x + std::log(2 * pi)) / 2 - 1 / (24 * leading);
  const double start = std::floor(s);
  const Piece& piece = kPieces[static_cast<size_t>(start - kFirst)];
  return leading +
         boost::math::chebyshev_clenshaw_recurrence(piece.data(), kTerms, 2 * (s - start) - 1);
}

}  // namespace foam::special
