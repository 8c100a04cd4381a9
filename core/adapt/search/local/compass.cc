#include "core/adapt/search/local/compass.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/normal.h"

namespace foam {
namespace {

constexpr double kSlightGain = 0.01;

// A step that would leave the cube goes most of the way to its face.
double Stepped(double x, double step) {
  if (x + step <= 0) return std::max(x / 64, FinestStep(0));
  return x + step >= 1 ? std::min(1 - (1 - x) / 64, 1 - FinestStep(1)) : x + step;
}

// The search along one axis.
struct Line {
  double step = 0;
  int trend = 0;  // Whether the step last grew or shrank.
  bool settled = false;

  // From the values a step below and above, as gains over the value at x: adapts the step, and
  // returns where to go.
  double Advance(double x, double below, double above) {
    if (std::max(below, above) > kSlightGain) {
      const double next = Stepped(x, above > below ? step : -step);
      const bool overshoots = std::abs(next - x) < step / 2;
      *this = {overshoots ? std::max(std::abs(next - x), FinestStep(x)) : std::min(2 * step, 0.5)};
      return next;
    }
    // A side that is cut short, by a face or by a hard edge, says nothing about the width.
    const bool both = x > step && x + step < 1 && std::min(below, above) > kLogZero;
    const double one_side = x <= step ? above : (x + step >= 1 ? below : std::max(below, above));
    const double drop = both ? -(below + above) / 2 : -one_side;
    const double next =
        both && drop > 0 ? x + step * std::clamp((above - below) / (4 * drop), -1.0, 1.0) : x;
    const int wanted = drop > 1 ? -1 : (drop < 0.2 ? 1 : 0);
    settled = settled || wanted == 0 || wanted == -trend ||
              (wanted > 0 ? step >= 0.5 : step <= FinestStep(x));
    if (!settled)
      step = std::clamp(step * std::clamp(std::sqrt(0.5 / std::max(drop, 1e-9)), 0.125, 3.0),
                        FinestStep(x), 0.5);
    trend = wanted;
    return next;
  }
};

}  // namespace

Job<Peak> Compass(Peak start, Allowance& allowance,
                  const std::function<bool(const Peak&)>& is_known, int most_rounds) {
  constexpr int kRoundsPerCheck = 12;
  constexpr double kLogShrinking = 2;
  double checked_log_step = INFINITY;
  Peak peak = std::move(start);
  const size_t dim = peak.x.size();
  std::vector<size_t> axes;
  std::vector<Line> lines(dim);
  for (size_t k = 0; k < dim; ++k) {
    lines[k].step = peak.widths[k];
    if (peak.widths[k] > 0) axes.push_back(k);
  }
  for (int round = 0; round < most_rounds && allowance.left() >= 2 * axes.size() + 2; ++round) {
    Points around(dim, 2 * axes.size());
    for (size_t i = 0; i < around.size(); ++i) {
      const size_t k = axes[i / 2];
      around.Set(i, peak.x);
      around[k][i] = Stepped(peak.x[k], i % 2 == 0 ? -lines[k].step : lines[k].step);
    }
    Sample tried = co_await allowance.Search(std::move(around));
    // Then all axes at once, the whole way and half of it.
    Points together(dim, 2);
    together.Set(0, peak.x);
    together.Set(1, peak.x);
    for (size_t i = 0; i < axes.size(); ++i) {
      const size_t k = axes[i];
      together[k][0] = lines[k].Advance(peak.x[k], tried.log_f[2 * i] - peak.log_f,
                                        tried.log_f[2 * i + 1] - peak.log_f);
      together[k][1] = std::midpoint(peak.x[k], together[k][0]);
    }
    const Sample moved = co_await allowance.Search(std::move(together));
    tried.Append(moved);
    const size_t best = std::ranges::max_element(tried.log_f) - tried.log_f.begin();
    const double gain = tried.log_f[best] - peak.log_f;
    if (gain > 0) {
      peak.x = tried.x.Get(best);
      peak.log_f = tried.log_f[best];
      if (is_known(peak)) break;
    }
    // Steps that keep their size are zigzagging along a ridge, where Newton's method does better.
    if (round % kRoundsPerCheck == kRoundsPerCheck - 1) {
      double log_step = 0;
      for (const size_t k : axes) log_step = std::min(log_step, std::log(lines[k].step));
      if (log_step > std::exchange(checked_log_step, log_step) - kLogShrinking) break;
    }
    if (gain > 10 * kSlightGain) {
      for (Line& line : lines) line = {line.step};
    } else if (std::ranges::all_of(axes, [&](size_t k) { return lines[k].settled; })) {
      break;
    }
  }
  for (size_t k = 0; k < dim; ++k) peak.widths[k] = lines[k].step;
  co_return peak;
}

Job<Peak> Weigh(Peak peak, Allowance& allowance) {
  const size_t dim = peak.x.size();
  const size_t count = CallsToWeigh(dim);
  if (allowance.left() < count) co_return peak;
  Points x = allowance.rng().Normals(dim, count);
  std::vector<double> log_volumes(count, -std::log(count));
  for (size_t k = 0; k < dim; ++k) {
    const double width = std::min(peak.widths[k], 0.3);
    for (size_t i = 0; i < count; ++i) {
      const double u = peak.x[k] + width * x[k][i];
      const bool inside = u > 0 && u < 1;
      log_volumes[i] +=
          inside ? x[k][i] * x[k][i] / 2 + arrays::kLogRootTwoPi + std::log(width) : kLogZero;
      x[k][i] = inside ? u : peak.x[k];
    }
  }
  Sample around = co_await allowance.Search(std::move(x));
  around.log_volume = std::move(log_volumes);
  if (allowance.left() > 0) peak.log_weighed = around.LogMass();
  co_return peak;
}

}  // namespace foam
