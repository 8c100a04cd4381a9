#include "core/adapt/tree/fit/profiles.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace foam {
namespace {

constexpr size_t kMostFittedPieces = 64;

// Of each piece of the profile, in units of its highest value.
std::vector<double> Masses(const Profile& profile) {
  const double top = std::ranges::max(profile.heights);
  std::vector<double> masses(profile.pieces());
  for (size_t i = 0; i < masses.size(); ++i) {
    masses[i] = PieceMass(profile.heights[i] - top, profile.heights[i + 1] - top,
                          profile.knots[i + 1] - profile.knots[i]);
  }
  return masses;
}

double Sum(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

// How far along a piece that rises by `rise` the given share of its mass lies.
double Fraction(double rise, double share) {
  if (rise > 0) return 1 - Fraction(-rise, 1 - share);
  return rise > -1e-6 ? share : std::min(std::log1p(share * std::expm1(rise)) / rise, 1.0);
}

double LineAt(const Profile& p, size_t from, size_t to, double t) {
  return p.heights[from] +
         (p.heights[to] - p.heights[from]) * ((t - p.knots[from]) / (p.knots[to] - p.knots[from]));
}

// Adds a knot inside piece i, on its line, if there is room. Returns whether it did.
bool Insert(Profile& p, size_t i, double fraction) {
  const double t = p.knots[i] + fraction * (p.knots[i + 1] - p.knots[i]);
  if (!HasRoom(p.knots[i], t) || !HasRoom(t, p.knots[i + 1])) return false;
  const auto at = static_cast<ptrdiff_t>(i + 1);
  p.heights.insert(p.heights.begin() + at, LineAt(p, i, i + 1, t));
  p.knots.insert(p.knots.begin() + at, t);
  return true;
}

// A knot with few points beside it can be fitted far too low. The notch is too narrow for any
// trial to show it, and costs next to nothing to fill if it is real.
void FillNotches(Profile& profile) {
  constexpr double kLogDeep = 0.5;
  constexpr double kCheap = 5e-4;  // A share of the mass.
  auto& [knots, heights, shear] = profile;
  const double log_mass = LogMass(profile);
  for (const size_t run : {1, 2}) {
    for (size_t a = 0, b = run + 1; b < knots.size(); ++a, ++b) {
      const double bottom = std::max(heights[a + 1], heights[b - 1]);
      if (bottom > std::min(heights[a], heights[b]) - kLogDeep ||
          PieceMass(heights[a] - log_mass, heights[b] - log_mass, knots[b] - knots[a]) > kCheap)
        continue;
      for (size_t i = a + 1; i < b; ++i) heights[i] = LineAt(profile, a, b, knots[i]);
    }
  }
}

}  // namespace

double PieceMass(double a, double b, double width) {
  const double drop = std::abs(a - b);
  return width * std::exp(std::max(a, b)) * (drop < 1e-6 ? 1 : -std::expm1(-drop) / drop);
}

size_t PieceAt(const Profile& profile, double t) {
  const std::vector<double>& knots = profile.knots;
  return std::upper_bound(knots.begin() + 1, knots.end() - 1, t) - knots.begin() - 1;
}

double HeightAt(const Profile& profile, double t) {
  const size_t piece = PieceAt(profile, t);
  const double height = LineAt(profile, piece, piece + 1, t);
  if (t < profile.knots.front()) return std::min(height, profile.heights.front());
  return t > profile.knots.back() ? std::min(height, profile.heights.back()) : height;
}

bool HasRoom(double low, double high) {
  return high - low > 1e-14 * std::max({std::abs(low), std::abs(high), 1e-200});
}

double LogMass(const Profile& profile) {
  return std::ranges::max(profile.heights) + std::log(Sum(Masses(profile)));
}

double Quantile(const Profile& profile, double share) {
  const std::vector<double> masses = Masses(profile);
  double left = share * Sum(masses);
  size_t i = 0;
  while (i + 1 < masses.size() && left >= masses[i]) left -= masses[i++];
  const double fraction =
      Fraction(profile.heights[i + 1] - profile.heights[i], std::min(left / masses[i], 1.0));
  return std::lerp(profile.knots[i], profile.knots[i + 1], fraction);
}

double LeastHeight(const Profile& profile, std::pair<double, double> range) {
  double least = std::min(HeightAt(profile, range.first), HeightAt(profile, range.second));
  for (size_t i = std::ranges::upper_bound(profile.knots, range.first) - profile.knots.begin();
       i < profile.knots.size() && profile.knots[i] < range.second; ++i)
    least = std::min(least, profile.heights[i]);
  return least;
}

void Restrict(Profile& profile, std::pair<double, double> range) {
  const auto [low, high] = range;
  if (low == profile.knots.front() && high == profile.knots.back()) return;
  Profile result{{low}, {HeightAt(profile, low)}, profile.shear};
  for (size_t i = 0; i < profile.knots.size(); ++i) {
    if (!HasRoom(low, profile.knots[i]) || !HasRoom(profile.knots[i], high)) continue;
    result.knots.push_back(profile.knots[i]);
    result.heights.push_back(profile.heights[i]);
  }
  result.knots.push_back(high);
  result.heights.push_back(HeightAt(profile, high));
  profile = std::move(result);
}

void Flatten(Profile& profile, double power) {
  const std::vector<double> masses = Masses(profile);
  double bulk = 0;
  for (size_t i = 0; i < masses.size(); ++i)
    bulk += masses[i] * std::max(profile.heights[i], profile.heights[i + 1]);
  bulk /= Sum(masses);
  for (double& height : profile.heights)
    height += std::min((1 - power) * (bulk - height), kMostLift);
}

void Bisect(Profile& profile, double power, double points) {
  constexpr double kFewestPoints = 10;
  Profile flattened = profile;
  Flatten(flattened, power);
  const std::vector<double> masses = Masses(flattened);
  const double least = Sum(masses) * kFewestPoints / points;
  for (size_t i = masses.size(); i-- > 0;) {
    if (masses[i] >= least)
      Insert(profile, i, Fraction(flattened.heights[i + 1] - flattened.heights[i], 0.5));
  }
}

void ContinuePowerLaw(Profile& profile, bool at_upper_end) {
  constexpr double kRatio = 4;
  constexpr int kMostSteps = 6;
  constexpr double kNegligible = 2e-5;
  auto& [knots, heights, shear] = profile;
  if (profile.pieces() < 3 || profile.pieces() > kMostFittedPieces) return;
  const size_t last = profile.pieces();
  const double end = at_upper_end ? knots.back() : knots.front();
  const auto distance = [&](size_t i) {
    return std::abs(profile.knots[at_upper_end ? last - i : i] - end);
  };
  const auto height = [&](size_t i) { return profile.heights[at_upper_end ? last - i : i]; };
  const auto steepness = [&](size_t i) {
    return (height(i) - height(i + 1)) / (distance(i + 1) - distance(i));
  };
  if (!(steepness(2) > 0 && steepness(1) > 1.3 * steepness(2) && steepness(0) > 1.3 * steepness(1)))
    return;
  const double exponent =
      std::min((height(1) - height(2)) / std::log(distance(2) / distance(1)), 1.0);
  if (exponent < 0.05) return;
  double at = distance(1);
  double level = height(1);
  const double log_least = LogMass(profile) + std::log(kNegligible);
  for (int step = 0; step < kMostSteps && level + std::log(at) > log_least; ++step) {
    at /= kRatio;
    level += exponent * std::log(kRatio);
    if (!HasRoom(end, end + at)) break;
    knots.insert(at_upper_end ? knots.end() - 1 : knots.begin() + 1,
                 at_upper_end ? end - at : end + at);
    heights.insert(at_upper_end ? heights.end() - 1 : heights.begin() + 1, level);
    (at_upper_end ? heights.back() : heights.front()) = level + 2 * exponent;
  }
}

void Prune(Profile& profile, double tolerance) {
  auto& [knots, heights, shear] = profile;
  const double log_mass = LogMass(profile);
  const auto piece = [&](size_t a, size_t b) {
    return PieceMass(profile.heights[a] - log_mass, profile.heights[b] - log_mass,
                     profile.knots[b] - profile.knots[a]);
  };
  const auto matters = [&](size_t i) {
    const double mass = std::max(piece(i - 1, i) + piece(i, i + 1), piece(i - 1, i + 1));
    return std::abs(profile.heights[i] - LineAt(profile, i - 1, i + 1, profile.knots[i])) *
           std::cbrt(mass);
  };
  std::vector<double> scores;  // Of the inner knots.
  for (size_t i = 1; i < profile.pieces(); ++i) scores.push_back(matters(i));
  while (!scores.empty()) {
    const auto least = std::ranges::min_element(scores);
    if (*least > tolerance && profile.pieces() <= kMostFittedPieces) break;
    const ptrdiff_t i = least - scores.begin() + 1;
    knots.erase(knots.begin() + i);
    heights.erase(heights.begin() + i);
    scores.erase(least);
    if (i > 1) scores[i - 2] = matters(i - 1);
    if (i <= std::ssize(scores)) scores[i - 1] = matters(i);
  }
  if (profile.pieces() == 1 && std::abs(heights[0] - heights[1]) < tolerance)
    heights.assign(2, std::midpoint(heights[0], heights[1]));
}

void Floor(Profile& profile) {
  constexpr double kDeepest = 500;
  FillNotches(profile);
  const double top = std::ranges::max(profile.heights);
  for (double& height : profile.heights) height -= top;
  if (std::ranges::min(profile.heights) > std::log(kFloorShare)) return;
  const double level = std::max(
      LogMass(profile) + std::log(kFloorShare / (profile.knots.back() - profile.knots.front())),
      -kDeepest);
  for (size_t i = profile.pieces(); i-- > 0;) {
    const double a = profile.heights[i] - level;
    const double b = profile.heights[i + 1] - level;
    if (std::min(a, b) < -0.5 && std::max(a, b) > 0.5 && profile.pieces() < 2 * kMostFittedPieces)
      Insert(profile, i, a / (a - b));
  }
  for (double& height : profile.heights) height = std::max(height, level);
}

void Taper(Profile& profile, std::pair<double, double> seen) {
  constexpr double kFar = 4;  // In widths of what was seen.
  auto& [knots, heights, shear] = profile;
  const double width = seen.second - seen.first;
  if (!HasRoom(seen.first, seen.second)) return;
  const auto height = [=](double distance) { return -20 * std::log1p(2 * distance / width); };
  for (const bool upper : {false, true}) {
    const double edge = upper ? seen.second : seen.first;
    const double room = upper ? knots.back() - edge : edge - knots.front();
    if (room < kFar * width) continue;
    for (const double distance : {0.0, width / 2, 2 * width}) {
      const double t = upper ? edge + distance : edge - distance;
      if (!(upper ? HasRoom(knots.end()[-2], t) : HasRoom(t, knots[1]))) continue;
      knots.insert(upper ? knots.end() - 1 : knots.begin() + 1, t);
      heights.insert(upper ? heights.end() - 1 : heights.begin() + 1, height(distance));
    }
    (upper ? heights.back() : heights.front()) = height(room);
  }
}

Profile Bell(double centre, double width, std::pair<double, double> range) {
  const auto [low, high] = range;
  Profile bell{{low}};
  std::vector<double> offsets = {0};
  for (double offset = width; offset < high - low; offset *= offset < 8 * width ? 2 : 16) {
    offsets.insert(offsets.begin(), -offset);
    offsets.push_back(offset);
  }
  for (const double offset : offsets) {
    const double t = centre + offset;
    if (HasRoom(bell.knots.back() + width / 4, t) && HasRoom(t, high - width / 4))
      bell.knots.push_back(t);
  }
  bell.knots.push_back(high);
  for (const double t : bell.knots)
    bell.heights.push_back(-2.5 * std::log1p(std::pow((t - centre) / width, 2) / 4));
  return bell;
}

}  // namespace foam
