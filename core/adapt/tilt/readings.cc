#include "core/adapt/tilt/readings.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tilt/kriging.h"
#include "core/space/tilt.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr size_t kFirstScouts = 64;

Vector Powered(Vector logs, double power) {
  for (double& value : logs) value *= power;
  return logs;
}

double EffectiveAt(const Sample& points, double power) {
  return points.size() == 0 ? 0 : EffectiveCount(Shares(Powered(points.log_f, power)));
}

// The largest power, up to `most`, that leaves so many effective points.
double PowerFor(const Sample& points, double effective, double most) {
  if (EffectiveAt(points, most) >= effective) return most;
  double low = -700, high = std::log(most);
  while (high - low > 0.02) {
    const double middle = (low + high) / 2;
    (EffectiveAt(points, std::exp(middle)) >= effective ? low : high) = middle;
  }
  return std::exp(low);
}

double Folded(double u) {
  return std::clamp(std::abs(u - 2 * std::round(u / 2)), 0x1p-53, 1 - 0x1p-53);
}

// A population in one slice of the cube, which goes from even points to the density.
class Tempering {
 public:
  // All slices start from the same `scouts`, so that their errors vary smoothly.
  Tempering(Vector place, const Points& scouts, Allowance& own)
      : place_(std::move(place)), scouts_(scouts), own_(own) {}

  Job<Reading> Run() {
    Reading reading;
    const size_t scouted = co_await Scout();
    if (points_.size() == 0) co_return reading;
    const double found = static_cast<double>(points_.size()) / static_cast<double>(scouted);
    reading.log_integral = std::log(found);
    reading.variance = (1 - found) / static_cast<double>(points_.size());
    widths_.assign(scouts_.dim(), std::pow(found, 1 / static_cast<double>(free_)));
    for (double power = 0;;) {
      const auto count = static_cast<double>(points_.size());
      const double wanted = 0.4 * std::min(count, static_cast<double>(size_));
      const double step =
          own_.left() < size_ * sweeps_ ? 1 - power : PowerFor(points_, wanted, 1 - power);
      reading.log_integral += LogSum(Powered(points_.log_f, step)) - std::log(count);
      reading.variance += 1 / EffectiveAt(points_, step) - 1 / count;
      reading.top = points_.x.Get(HighestFirst(points_.log_f, 1)[0]);
      if (step == 1 - power) co_return reading;
      power += step;
      points_ =
          points_.Pick(Resample(Shares(Powered(points_.log_f, step)), size_, own_.rng().Uniform()));
      for (size_t sweep = 0; sweep < sweeps_; ++sweep) co_await Move(power);
    }
  }

 private:
  Job<size_t> Scout() {
    constexpr double kEnough = 16;
    const uint64_t calls = std::min<uint64_t>(own_.left(), scouts_.size());
    size_t scouted = 0;
    for (size_t more = std::min<size_t>(kFirstScouts, calls); more > 0;) {
      Points x(scouts_.dim(), more);
      x.Copy(0, scouts_, scouted, more);
      for (size_t k = 0; k < place_.size(); ++k) std::fill_n(x[k], more, place_[k]);
      points_.Append((co_await own_.Search(std::move(x))).NonZero());
      scouted += more;
      const uint64_t most = points_.size() < 4 ? calls * 2 / 3 : calls / 4;
      more = EffectiveAt(points_, 1) < kEnough && 2 * scouted <= most ? scouted : 0;
    }
    co_return scouted;
  }

  // One Metropolis step each: by differential evolution, or with the population's own widths.
  Job<bool> Move(double power) {
    Rng& rng = own_.rng();
    Points moved = points_.x;
    const Points normals = rng.Normals(moved.dim(), size_);
    const double factor = 1 / std::sqrt(static_cast<double>(free_));
    for (size_t k = place_.size(); k < moved.dim(); ++k) {
      double squares = 0;
      for (size_t i = 0; i < size_; ++i)
        squares += std::pow(moved[k][i] - moved[k][(i + size_ / 2) % size_], 2);
      widths_[k] = std::max(std::sqrt(squares / static_cast<double>(2 * size_)), widths_[k] / 2);
    }
    for (size_t i = 0; i < size_; ++i) {
      const size_t a = rng.Below(size_), b = rng.Below(size_);
      const double reach = 2 * factor * std::pow(0.05, std::pow(rng.Uniform(), 2));
      const bool evolves = i % 2 == 0 && points_.log_f[a] != points_.log_f[b];
      for (size_t k = place_.size(); k < moved.dim(); ++k) {
        const double step =
            evolves ? (points_.x[k][a] - points_.x[k][b]) * 0.7 : widths_[k] * normals[k][i];
        moved[k][i] = Folded(moved[k][i] + reach * step);
      }
    }
    const Sample tried = co_await own_.Search(std::move(moved));
    for (size_t i = 0; i < size_; ++i) {
      if (!(power * (tried.log_f[i] - points_.log_f[i]) > std::log(rng.Uniform()))) continue;
      points_.x.Copy(i, tried.x, i, 1);
      points_.log_f[i] = tried.log_f[i];
    }
    co_return true;
  }

  Vector place_;
  const Points& scouts_;
  Allowance& own_;
  size_t free_ = scouts_.dim() - place_.size();
  size_t size_ = std::clamp<size_t>(own_.left() / 40, 16, 32 + 4 * free_);
  size_t sweeps_ = std::min<size_t>(2 + free_ / 3, 8);
  Sample points_;
  Vector widths_;
};

Job<Reading> Read(std::span<const Variable> given, Vector shares, const Density& density,
                  const Points& scouts, Allowance& own) {
  const Vector values = ValuesAt(given, shares);
  Vector place(values.size());
  double log_units = density.Units(0).LogTimes(1) + LogStretch(given, values);
  for (size_t k = 0; k < place.size(); ++k) {
    const AxisMap& axis = density.domain().axis(k);
    log_units -= std::log(axis.Slope(place[k] = axis.ToUnit(values[k])));
  }
  Tempering tempering(std::move(place), scouts, own);
  Reading reading = co_await tempering.Run();
  reading.log_integral += log_units;
  reading.shares = std::move(shares);
  co_return reading;
}

}  // namespace

double LogStretch(std::span<const Variable> given, std::span<const double> values) {
  double sum = 0;
  for (size_t k = 0; k < given.size(); ++k) sum += given[k].log ? std::log(values[k]) : 0;
  return sum;
}

Vector ValuesAt(std::span<const Variable> given, std::span<const double> shares) {
  Vector values(given.size());
  for (size_t k = 0; k < given.size(); ++k) values[k] = Tilt::ValueAt(given[k], shares[k]);
  return values;
}

std::vector<Vector> Places(std::span<const Variable> given, size_t count, Rng& rng) {
  constexpr double kNearest = 2e-4;  // At an end itself, an integral may vanish.
  const Points unit = rng.Uniforms(count);
  const double overhang = 0.7 / std::pow(count, 1 / std::sqrt(given.size()));
  std::vector<Vector> places(count);
  for (size_t i = 0; i < count; ++i) {
    for (size_t k = 0; k < given.size(); ++k) {
      const double share =
          std::clamp(unit[k][i] + overhang * (4 * unit[k][i] - 2), kNearest, 1 - kNearest);
      places[i].push_back(OnLattice(given[k], share));
    }
  }
  std::ranges::sort(places);
  places.erase(std::unique(places.begin(), places.end()), places.end());
  return places;
}

absl::StatusOr<std::vector<Reading>> TakeReadings(std::span<const Variable> given, Budget& budget) {
  constexpr int kRounds = 7;
  constexpr uint64_t kFewestCalls = 200, kMostCalls = 8192;  // For one reading.
  const size_t count = std::clamp<size_t>(budget.left() / kFewestCalls / 2, 4,
                                          given.size() > 2 ? 256 : 64 * given.size());
  const uint64_t each = std::min(budget.left() * 2 / 3 / count, kMostCalls);
  Rng rng = budget.NewRng();
  const Points scouts = rng.Uniforms(each).First(budget.dim());
  std::vector<Reading> readings;
  std::vector<Vector> places = Places(given, count, rng);
  for (int round = 1; !places.empty(); ++round) {
    FOAM_ASSIGN_OR_RETURN(std::vector<Reading> more,
                          budget.RunAll<Reading>(
                              places.size(), [=](size_t /*i*/) { return each; },
                              [&](size_t i, Allowance& own) {
                                return Read(given, places[i], budget.density(), scouts, own);
                              }));
    readings.insert(readings.end(), more.begin(), more.end());
    if (round == kRounds || each == 0) break;
    places = PlacesInDoubt(given, readings, std::min<size_t>(count / 6, budget.left() / each));
  }
  return readings;
}

}  // namespace foam
