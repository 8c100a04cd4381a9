#include "core/cells/chain.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/simd/arrays.h"
#include "core/simd/normal.h"
#include "core/simd/product.h"
#include "core/simd/widths.h"

namespace foam {
namespace {

FOAM_FOR_EACH_WIDTH Chain::Logs NormalLogs(const Points& z, std::vector<double> log_slope,
                                           double widening) {
  const size_t n = z.size();
  const auto dim = static_cast<double>(z.dim());
  std::vector<double> squares(Padded(n));
  for (size_t k = 0; k < z.dim(); ++k) arrays::AddSquares(z[k], n, squares.data());
  Chain::Logs logs = {log_slope, std::move(log_slope)};
  for (size_t form = 0; form < 2; ++form) {
    const double width = form == 0 ? 1 : widening;
    const double offset = dim * (arrays::kLogRootTwoPi + arrays::PortableLog(width));
    const double factor = 0.5 / (width * width);
    for (size_t i = 0; i < n; ++i) logs[form][i] -= offset + factor * squares[i];
  }
  return logs;
}

// Of the axes before `end`. Those from `known` on hold uniform numbers in z, and are drawn on the
// way, with the `widenings`.
Chain::Logs NetworkLogs(const Chain& chain, size_t known, size_t end, const double* widenings,
                        Frame::Standard& points) {
  const Network& network = *chain.network;
  const size_t n = points.z.size();
  const size_t passes = (n + kPass - 1) / kPass;
  const size_t pass_inputs = Network::kInputs * network.dim * kPass;
  Aligned<float> inputs(passes * pass_inputs), rows(network.Rows() * kPass);
  Chain::Logs logs = {std::vector<double>(Padded(n)), std::vector<double>(Padded(n))};
  for (size_t k = 0; k < end; ++k) {
    for (size_t first = 0; first < n; first += kPass) {
      const size_t count = std::min(kPass, n - first);
      float* const own = &inputs[first / kPass * pass_inputs];
      if (k > 0)
        Network::Inputs(points, k - 1, first, count, own + Network::kInputs * (k - 1) * kPass);
      const Parts parts = network.Run(k, own, rows.data(), nullptr);
      double* const z = points.z[k] + first;
      if (k >= known) parts.Draw(widenings + first, count, z);
      parts.AddLogDensities(z, count, chain.widening, &logs[0][first], &logs[1][first]);
    }
    if (k >= known) chain.frame.Advance(k, points);
  }
  const double log_widening = static_cast<double>(end) * arrays::PortableLog(chain.widening);
  for (size_t i = 0; i < n; ++i) {
    logs[0][i] += points.log_slope[i];
    logs[1][i] += points.log_slope[i] - log_widening;
  }
  return logs;
}

// A chain keeps the densities of the points that it drew. That spares a network a second pass, and
// holds even where a frame is so thin that rounding moves a point out of it.
struct Drawn {
  std::vector<uint32_t> points;
  Chain::Logs logs;
};

// A foam may have hundreds of these, so it takes no memory of its own.
FOAM_FOR_EACH_WIDTH void GaussianLogs(const Chain& chain, const Points& y, Chain::Logs& logs) {
  const Frame& frame = chain.frame;
  const auto dim = static_cast<double>(y.dim());
  const double offset = frame.log_volume() + dim * arrays::kLogRootTwoPi;
  const double wide_offset = offset + dim * arrays::PortableLog(chain.widening);
  const double wide_factor = 0.5 / (chain.widening * chain.widening);
  double *const narrow = logs[0].data(), *const wide = logs[1].data();
  arrays::SquaredLengths(frame.inverse(), frame.centre(), y, narrow);
  for (size_t i = 0, n = y.size(); i < n; ++i) {
    wide[i] = -wide_offset - wide_factor * narrow[i];
    narrow[i] = -offset - 0.5 * narrow[i];
  }
}

// It is spared the points that it drew, and those that are outside its slab.
void Complete(const Chain& chain, const Chart::Charted& charted, const Drawn& drawn,
              Chain::Logs& logs) {
  constexpr size_t kMostDense = 64;  // Dimensions. Beyond, a basis is mostly a permutation.
  const Points& y = charted.y;
  const auto put = [&](std::span<const uint32_t> points, const Chain::Logs& some) {
    for (size_t form = 0; form < 2; ++form) {
      for (size_t m = 0; m < points.size(); ++m) logs[form][points[m]] = some[form][m];
    }
  };
  const auto all_of = [&](const Points& some, Chain::Logs& own) {
    !chain.network&& chain.frame.bends().empty() && y.dim() <= kMostDense
        ? GaussianLogs(chain, some, own)
        : void(own = chain.LogDensity(some));
  };
  if (chain.network || 4 * drawn.points.size() > y.size()) {
    std::vector<uint32_t> others;
    for (uint32_t i = 0, next = 0; i < y.size(); ++i) {
      const bool known = next < drawn.points.size() && drawn.points[next] == i;
      next += known ? 1 : 0;
      if (!known && charted.log_slope[i] != -INFINITY) others.push_back(i);
    }
    Chain::Logs own = logs;
    if (!others.empty()) all_of(y.Pick(others), own);
    put(others, own);
  } else {
    all_of(y, logs);
  }
  put(drawn.points, drawn.logs);
}

// A bend that overflows gives NaN, far from anything that the chain draws.
FOAM_FOR_EACH_WIDTH void ToCube(const double* log_slopes, size_t n, double* logs) {
  for (size_t i = 0; i < n; ++i) logs[i] = std::max(-1e300, logs[i] + log_slopes[i]);
}

void Visit(std::span<const Chain> chains, const Points& unit, const std::map<size_t, Drawn>& drawn,
           std::span<const uint32_t> lost, FormVisitor visit) {
  // A chain loses the draws that come so close to a face, and so has no density there.
  std::vector<uint32_t> outside;
  for (size_t k = 0; k < unit.dim(); ++k) {
    if (arrays::AllWithin(unit[k], unit.size(), 0x1p-53, 1)) continue;
    for (uint32_t i = 0; i < unit.size(); ++i) {
      if (unit[k][i] < 0x1p-53) outside.push_back(i);
    }
  }
  Chart::Charted charted;
  Chain::Logs logs = {std::vector<double>(Padded(unit.size())),
                      std::vector<double>(Padded(unit.size()))};
  const Drawn none;
  for (size_t c = 0; c < chains.size(); ++c) {
    const Chain& chain = chains[c];
    const Chart &chart = *chain.chart, &before = *chains[c > 0 ? c - 1 : 0].chart;
    if (c == 0 || chart.links() != before.links() || chart.IsOfSlab() || before.IsOfSlab())
      charted = chart.FromUnit(unit);
    Complete(chain, charted, drawn.contains(c) ? drawn.at(c) : none, logs);
    for (size_t form = 0; form < 2; ++form) {
      double* const values = logs[form].data();
      ToCube(charted.log_slope.data(), unit.size(), values);
      for (const uint32_t i : outside) values[i] = -1e300;
      for (const uint32_t i : lost) values[i] = INFINITY;
      visit(2 * c + form, logs[form]);
    }
  }
}

}  // namespace

Chain::Logs Chain::LogDensity(const Points& y) const {
  if (!network && frame.bends().empty())
    return NormalLogs(frame.Linear(y), std::vector(Padded(y.size()), -frame.log_volume()),
                      widening);
  Frame::Standard points = frame.ToStandard(y);
  return network ? NetworkLogs(*this, y.dim(), y.dim(), nullptr, points)
                 : NormalLogs(points.z, points.log_slope, widening);
}

Chain::Logs Chain::LogMarginal(const Points& y) const {
  const size_t given = y.dim();
  Frame::Standard points = frame.ToStandard(y.Beside(Points(frame.dim() - given, y.size())), given);
  const double log_rest = frame.log_volume() - frame.LogVolumeOfFirst(given);
  for (double& log_slope : points.log_slope) log_slope += log_rest;
  return network ? NetworkLogs(*this, given, given, nullptr, points)
                 : NormalLogs(points.z.First(given), points.log_slope, widening);
}

Chain::Logs Chain::Draw(const std::vector<bool>& wide, Points& points, size_t given) const {
  std::vector<double> widenings(Padded(points.size()), 1.0);
  for (size_t i = 0; i < points.size(); ++i) widenings[i] = wide[i] ? widening : 1;
  Frame::Standard standard = frame.Start(std::move(points), given);
  for (size_t k = given; k < frame.dim() && !network; ++k) {
    arrays::NormalQuantile(standard.z[k], standard.z.size(), standard.z[k]);
    arrays::Multiply(standard.z[k], standard.z.size(), widenings.data());
    frame.Advance(k, standard);
  }
  Logs logs = network ? NetworkLogs(*this, given, frame.dim(), widenings.data(), standard)
                      : NormalLogs(standard.z, standard.log_slope, widening);
  points = frame.Finish(standard);
  return logs;
}

size_t Chain::Bytes() const {
  return sizeof(Chain) + 2 * frame.basis().values.size() * sizeof(double) +
         (network ? network->weights.size() * sizeof(float) : 0);
}

void VisitForms(std::span<const Chain> chains, const Points& unit, FormVisitor visit) {
  Visit(chains, unit, {}, {}, visit);
}

void DrawFromForms(std::span<const Chain> chains, const uint32_t* forms, Points& unit,
                   FormVisitor visit, size_t given) {
  std::map<size_t, Drawn> drawn;
  std::pair<uint32_t, Drawn*> last(UINT32_MAX, nullptr);
  for (uint32_t i = 0; i < unit.size(); ++i) {
    if (forms[i] >= 2 * chains.size()) continue;
    if (last.first != forms[i] / 2) last = {forms[i] / 2, &drawn[forms[i] / 2]};
    last.second->points.push_back(i);
  }
  std::vector<uint32_t> lost;
  for (auto& [c, own] : drawn) {
    std::vector<bool> wide;
    for (const uint32_t i : own.points) wide.push_back(forms[i] % 2 == 1);
    Points points = unit.Pick(own.points);
    const Points known = points.First(given);
    if (given > 0) points.SetFirst(chains[c].chart->FromUnit(known).y);
    own.logs = chains[c].Draw(wide, points, given);
    points = chains[c].chart->ToUnit(std::move(points));
    points.SetFirst(known);
    for (size_t m = Chart::AreInside(points) ? points.size() : 0; m < points.size(); ++m) {
      if (Chart::IsInside(points, m)) continue;
      lost.push_back(own.points[m]);
      points.Copy(m, unit, own.points[m], 1);
    }
    for (size_t k = 0; k < points.dim(); ++k) {
      const double* const from = points[k];
      double* const to = unit[k];
      for (size_t m = 0; m < own.points.size(); ++m) to[own.points[m]] = from[m];
    }
  }
  Visit(chains, unit, drawn, lost, visit);
}

}  // namespace foam
