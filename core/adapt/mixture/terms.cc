#include "core/adapt/mixture/terms.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/base/vectors.h"
#include "core/cells/chain.h"

namespace foam {
namespace {

using Vector = std::vector<double>;

constexpr double kMostSkew = 0.8;

void AddDrivers(const Structure& structure, size_t drivers, std::vector<Bend>& bends) {
  const auto softened = [&](size_t k) { return static_cast<uint32_t>(1 + 2 * bends.size() + k); };
  for (size_t k = 0; k < bends.size(); ++k) {
    const std::vector<uint32_t>& parents = structure.parents[k];
    for (size_t n = 0; n < std::min(parents.size(), drivers); ++n) {
      const uint32_t j = parents[n];
      for (size_t m = 0; m <= n; ++m) bends[k].shift.push_back({1 + parents[m], 1 + j, 0});
      // Beside the plain terms, these act as a cubic and a quartic one that stay tame.
      for (std::vector<Monomial>* polynomial : {&bends[k].shift, &bends[k].log_scale})
        polynomial->insert(polynomial->end(), {{softened(j), 0, 0}, {softened(j), softened(j), 0}});
    }
  }
}

std::vector<Bend> TermsFor(const Structure& structure, size_t drivers, bool funnels) {
  std::vector<Bend> bends(structure.order.size(), {{{0, 0, 0}}, {{0, 0, 0}}});
  for (size_t k = 0; k < bends.size(); ++k) {
    for (const uint32_t j : structure.parents[k]) {
      bends[k].shift.push_back({1 + j, 0, 0});
      if (funnels && bends[k].log_scale.size() <= 4) bends[k].log_scale.push_back({1 + j, 0, 0});
    }
  }
  AddDrivers(structure, drivers, bends);
  return bends;
}

size_t CountFactors(std::span<const Bend> bends) {
  size_t count = 0;
  for (const Bend& bend : bends) count += CountFactors(bend);
  return count;
}

// Of the Gaussian whose basis has these rows, each of length 1.
void Regress(const Matrix& rows, std::vector<uint32_t> axes, uint32_t k, Bend& bend) {
  axes.push_back(k);
  const auto row = [&](size_t m) {
    return std::span(rows.values).subspan(axes[m] * rows.columns, rows.columns);
  };
  Matrix sums = Matrix::Zero(axes.size(), axes.size());
  for (size_t m = 0; m < axes.size(); ++m) {
    for (size_t n = 0; n <= m; ++n) sums(m, n) = sums(n, m) = Dot(row(m), row(n));
  }
  double variance = 1;
  const Vector factors = LeastSquares(sums);
  for (size_t m = 0; m < factors.size(); ++m)
    variance -= (bend.shift[1 + m].factor = factors[m]) * sums(m, factors.size());
  bend.log_scale[0].factor = std::log(std::max(variance, 1e-14)) / 2;
}

}  // namespace

Structure Structure::Dense(std::span<const uint32_t> order, size_t most_parents) {
  Structure structure{{order.begin(), order.end()}};
  for (size_t k = 0; k < order.size(); ++k) {
    std::vector<uint32_t>& parents = structure.parents.emplace_back(std::min(k, most_parents));
    std::iota(parents.begin(), parents.end(), 0);
  }
  return structure;
}

// A dense map has the Gaussian in its basis. A sparse one has it in its terms, since a draw then
// takes time only in proportion to those.
std::optional<Frame> MapFrom(const Frame& gaussian, const Structure& structure, size_t drivers,
                             bool funnels) {
  const size_t dim = gaussian.dim();
  const std::vector<uint32_t>& order = structure.order;
  std::vector<Bend> bends = TermsFor(structure, drivers, funnels);
  Matrix rows = Matrix::Zero(dim, dim), basis = rows;
  for (size_t k = 0; k < dim; ++k) {
    const double width = basis(order[k], k) = gaussian.basis().RowLength(order[k]);
    for (size_t j = 0; j < dim; ++j) rows(k, j) = gaussian.basis()(order[k], j) / width;
  }
  if (structure.parents.back().size() + 1 < dim) {
    for (uint32_t k = 0; k < dim; ++k) Regress(rows, structure.parents[k], k, bends[k]);
    return Frame::Make(gaussian.centre(), std::move(basis), std::move(bends));
  }
  const std::optional<Matrix> root = Cholesky(rows * rows.Transposed());
  return root ? Frame::Make(gaussian.centre(), basis * *root, std::move(bends)) : std::nullopt;
}

std::optional<Frame> WithDrivers(const Frame& map, const Structure& structure, size_t drivers,
                                 const Points& w) {
  const Vector shares(w.size(), 1 / static_cast<double>(w.size()));
  Vector means(map.dim()), widths(map.dim());
  Matrix basis = map.basis();
  std::vector<Bend> bends = map.bends();
  for (size_t k = 0; k < map.dim(); ++k) {
    means[k] = Dot(shares, {w[k], w.size()});
    for (size_t i = 0; i < w.size(); ++i) widths[k] += shares[i] * std::pow(w[k][i] - means[k], 2);
    basis.ScaleColumn(k, widths[k] = std::sqrt(widths[k]));
    for (std::vector<Monomial>* polynomial : {&bends[k].shift, &bends[k].log_scale}) {
      for (Monomial& term : std::span(*polynomial).subspan(1)) {
        polynomial->front().factor += term.factor * means[term.first - 1];
        term.factor *= widths[term.first - 1];
      }
    }
    bends[k].shift[0].factor -= means[k];
    for (Monomial& term : bends[k].shift) term.factor /= widths[k];
    bends[k].log_scale[0].factor -= std::log(widths[k]);
  }
  AddDrivers(structure, drivers, bends);
  return Frame::Make(Plus(map.centre(), 1, map.basis() * means), std::move(basis),
                     std::move(bends));
}

size_t CountFactors(const Bend& bend) { return bend.shift.size() + bend.log_scale.size() + 1; }
size_t CountFactors(const Frame& map) { return CountFactors(map.bends()); }
size_t CountFactors(size_t dim, size_t drivers) {
  return CountFactors(TermsFor(Structure::Dense(std::vector<uint32_t>(dim)), drivers, false));
}

Scores ScoresOf(const Frame& map, const Frame::Standard& at, size_t k) {
  const Bend& bend = map.bends()[k];
  const size_t n = at.w.size(), count = CountFactors(bend);
  const Vector zeros(Padded(n));
  Scores scores{zeros, zeros, zeros, zeros, zeros, Points(count - 1, n), Points(count + 1, n)};
  Evaluate(bend.log_scale, at.w, scores.scale.data(), at.z, at.soft);
  const double a = bend.skew, a_by_step = kMostSkew - a * a / kMostSkew;
  for (size_t i = 0; i < n; ++i) {
    const double z = at.z[k][i], t = scores.t[i] = Unskewed(z, a), root = std::sqrt(1 + t * t);
    const double slope = 1 + a * t / root;
    const double by_t = a / (root * root * root * slope) - z * slope;
    scores.scale[i] = std::exp(std::clamp(scores.scale[i], -60.0, 60.0));
    scores.t_by_skew[i] = (1 - root) / slope * a_by_step;
    scores.by_shift[i] = -by_t / scores.scale[i];
    scores.by_log_scale[i] = -by_t * t - 1;
    scores.by_factor[count - 1][i] = (t / (root * slope) - z * (root - 1)) * a_by_step;
  }
  for (size_t m = 0; m + 1 < count; ++m) {
    const bool shifts = m < bend.shift.size();
    Monomial term = shifts ? bend.shift[m] : bend.log_scale[m - bend.shift.size()];
    term.factor = 1;
    Evaluate({&term, 1}, at.w, scores.terms[m], at.z, at.soft);
    const Vector& outer = shifts ? scores.by_shift : scores.by_log_scale;
    for (size_t i = 0; i < n; ++i) scores.by_factor[m][i] = scores.terms[m][i] * outer[i];
  }
  return scores;
}

std::optional<Frame> Moved(const Frame& map, std::span<const double> step) {
  constexpr double kWithin = 0.999;  // So that the skew can come back.
  std::vector<Bend> bends = map.bends();
  auto change = step.begin();
  for (Bend& bend : bends) {
    for (Monomial& term : bend.shift) term.factor += *change++;
    for (Monomial& term : bend.log_scale) term.factor += *change++;
    const double share = std::tanh(std::atanh(bend.skew / kMostSkew) + *change++);
    bend.skew = kMostSkew * std::clamp(share, -kWithin, kWithin);
  }
  return Frame::Make(map.centre(), map.basis(), std::move(bends));
}

Vector LogDensityIn(const Frame& map, const Points& y) {
  Vector logs = std::move(Chain{nullptr, map}.LogDensity(y)[0]);
  logs.resize(y.size());
  for (double& value : logs) value = std::max(-1e100, value);
  return logs;
}

Frame::Standard Pushed(const Frame& map, Points z) {
  Frame::Standard at = map.Start(std::move(z));
  for (size_t k = 0; k < map.dim(); ++k) map.Advance(k, at);
  return at;
}

}  // namespace foam
