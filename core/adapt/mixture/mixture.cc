#include "core/adapt/mixture/mixture.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/simd/arrays.h"

namespace foam {
namespace {

constexpr size_t kChunk = 512;  // Points whose terms stay in the cache.

size_t Chunks(size_t count) { return (count + kChunk - 1) / kChunk; }

// Calls `work(first, points)` for each chunk. A cancelled build skips some, and ends at its next
// call of the density.
template <typename Work>
void InChunks(const Points& all, const Control& control, Work work) {
  control
      .ForEach(Chunks(all.size()),
               [&](size_t chunk) {
                 Points some(all.dim(), std::min(kChunk, all.size() - chunk * kChunk));
                 some.Copy(0, all, chunk * kChunk, some.size());
                 work(chunk * kChunk, some);
                 return absl::OkStatus();
               })
      .IgnoreError();
}

auto IntoTerms(std::span<const double> shares, Points& terms) {
  return [shares, &terms](size_t form, std::vector<double>& logs) {
    const double log_share = std::log(shares[form]);
    for (size_t i = 0; i < terms.size(); ++i) terms[form][i] = logs[i] + log_share;
  };
}

}  // namespace

std::vector<double> LogSums(const Points& terms) {
  constexpr double kLogNothing = -50;
  const size_t n = terms.size();
  std::vector<double> top(n, -1e300), sum(Padded(n)), term(Padded(n));
  for (size_t form = 0; form < terms.dim(); ++form) {
    for (size_t i = 0; i < n; ++i) top[i] = std::max(top[i], terms[form][i]);
  }
  for (size_t form = 0; form < terms.dim(); ++form) {
    for (size_t i = 0; i < n; ++i) term[i] = std::max(kLogNothing, terms[form][i] - top[i]);
    arrays::Exp(term.data(), n, 0, term.data());
    for (size_t i = 0; i < n; ++i) sum[i] += term[i];
  }
  arrays::LogAbs(sum.data(), n, sum.data());
  for (size_t i = 0; i < n; ++i) top[i] += sum[i];
  return top;
}

Chain BareChain(std::shared_ptr<const Chart> chart, Frame frame) {
  // In many dimensions, widening every axis as much would leave no point near the bulk.
  const double widening = 1 + 2 / std::sqrt(static_cast<double>(frame.dim()));
  return {std::move(chart), std::move(frame), nullptr, widening};
}

void Mixture::Add(Chain chain, double share) {
  chains.push_back(std::move(chain));
  shares.insert(shares.end(), {share * (1 - kWideInTrials), share * kWideInTrials});
}

void Mixture::Add(const Mixture& other, double factor) {
  chains.insert(chains.end(), other.chains.begin(), other.chains.end());
  for (const double share : other.shares) shares.push_back(share * factor);
}

void Mixture::Normalize() {
  constexpr double kLeastShare = 1e-7;
  const double total = std::accumulate(shares.begin(), shares.end(), 0.0);
  Mixture kept;
  for (size_t c = 0; c < chains.size(); ++c) {
    if (!(ShareOf(c) > kLeastShare * total)) continue;
    kept.chains.push_back(std::move(chains[c]));
    kept.shares.insert(kept.shares.end(), {shares[2 * c], shares[2 * c + 1]});
  }
  const double kept_total = std::accumulate(kept.shares.begin(), kept.shares.end(), 0.0);
  for (double& share : kept.shares) share /= kept_total;
  *this = std::move(kept);
}

Mixture Mixture::WithWide(double wide_share) const {
  Mixture mixture = *this;
  for (size_t form = 0; form < shares.size(); ++form)
    mixture.shares[form] = ShareOf(form / 2) * (form % 2 == 1 ? wide_share : 1 - wide_share);
  return mixture;
}

Points Mixture::LogTerms(const Points& unit) const {
  Points terms(shares.size(), unit.size());
  VisitForms(chains, unit, IntoTerms(shares, terms));
  return terms;
}

std::vector<double> Mixture::LogDensity(const Points& unit, const Control& control) const {
  std::vector<double> log_density(unit.size());
  InChunks(unit, control, [&](size_t first, const Points& some) {
    std::ranges::copy(LogSums(LogTerms(some)), &log_density[first]);
  });
  return log_density;
}

Mixture::Responsibilities Mixture::ResponsibilitiesFor(const Points& unit,
                                                       const Control& control) const {
  constexpr double kLogNotable = -7;
  Responsibilities claims{std::vector<Responsibility>(chains.size()),
                          std::vector<double>(unit.size())};
  std::vector<std::vector<Responsibility>> chunks(Chunks(unit.size()), claims.by_chain);
  InChunks(unit, control, [&](size_t first, const Points& some) {
    const Points terms = LogTerms(some);
    const std::vector<double> totals = LogSums(terms);
    std::ranges::copy(totals, &claims.log_density[first]);
    for (size_t c = 0; c < chains.size(); ++c) {
      Responsibility& claim = chunks[first / kChunk][c];
      for (size_t i = 0; i < some.size(); ++i) {
        const double narrow = terms[2 * c][i] - totals[i], wide = terms[2 * c + 1][i] - totals[i];
        if (!(std::max(narrow, wide) > kLogNotable)) continue;
        claim.points.push_back(first + i);
        claim.parts.push_back(std::exp(narrow) + std::exp(wide));
      }
    }
  });
  for (const std::vector<Responsibility>& chunk : chunks) {
    for (size_t c = 0; c < chains.size(); ++c) {
      Responsibility& all = claims.by_chain[c];
      all.points.insert(all.points.end(), chunk[c].points.begin(), chunk[c].points.end());
      all.parts.insert(all.parts.end(), chunk[c].parts.begin(), chunk[c].parts.end());
    }
  }
  return claims;
}

absl::StatusOr<Sample> Mixture::Draw(size_t count, Budget& budget) const {
  count = std::min<size_t>(count, budget.left());
  if (count == 0) return Sample{};
  Rng rng = budget.NewRng();
  const std::vector<uint32_t> forms = Resample(shares, count, rng.Uniform());
  Points x(budget.dim(), forms.size());
  x.Copy(0, rng.Uniforms(x.size()), 0, x.size());
  std::vector<double> log_density(x.size());
  InChunks(x, budget.task().control, [&](size_t first, Points& some) {
    Points terms(shares.size(), some.size());
    DrawFromForms(chains, &forms[first], some, IntoTerms(shares, terms));
    std::ranges::copy(LogSums(terms), &log_density[first]);
    x.Copy(first, some, 0, some.size());
  });
  FOAM_ASSIGN_OR_RETURN(Sample sample, budget.Evaluate(Call::kLenient, std::move(x)));
  for (size_t i = 0; i < sample.size(); ++i) sample.log_volume[i] = -log_density[i];
  sample.ScaleVolumes(-std::log(count));
  return sample.Where([&](size_t i) { return std::abs(log_density[i]) < 1e100; });
}

}  // namespace foam
