#include "core/adapt/channels/survey.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/adapt/channels/refit.h"

namespace foam {
namespace {

std::vector<double> Picked(const std::vector<double>& values, std::span<const uint32_t> rows) {
  std::vector<double> picked;
  for (const uint32_t i : rows) picked.push_back(values[i]);
  return picked;
}

}  // namespace

Survey::Survey(Budget& budget) : budget_(budget) {
  for (uint32_t k = 0; k < domain_.dim(); ++k) {
    if (!std::ranges::binary_search(multichannel_.places(), k)) others_.push_back(k);
  }
  marginals_.assign(others_.size(), {{0, 1}, {1, 1}});
}

Survey::Drawn Survey::DrawOthers(size_t count) {
  Drawn drawn{rng_.Uniforms(count), Points(domain_.dim(), count), Points(),
              std::vector<double>(count), std::vector<double>(count, 1)};
  for (size_t j = 0; j < others_.size(); ++j) {
    const AxisMap& axis = domain_.axis(others_[j]);
    for (size_t i = 0; i < count; ++i) {
      const auto [u, density] = marginals_[j].PointAndDensity(drawn.unit[j][i], 1e-15, 1 - 1e-15);
      drawn.unit[j][i] = u;
      drawn.box[others_[j]][i] = axis.ToUser(u);
      drawn.log_slopes[i] += std::log(axis.Slope(u));
      drawn.densities[i] *= density;
    }
  }
  drawn.user = drawn.box;
  domain_.region()->ToUser(drawn.user);
  return drawn;
}

std::pair<Points, Points> Survey::UnitAndOthers(size_t count) {
  const Drawn drawn = DrawOthers(count);
  return {drawn.unit.From(others_.size()), drawn.user};
}

absl::StatusOr<Survey::Round> Survey::Draw(const ChannelSet& set, size_t count) {
  Drawn drawn = DrawOthers(count);
  const std::vector<double> volumes =
      multichannel_.Place(set, drawn.unit, others_.size(), drawn.user);
  for (const uint32_t k : multichannel_.places()) std::copy_n(drawn.user[k], count, drawn.box[k]);
  std::vector<uint32_t> rows;
  for (uint32_t i = 0; i < count; ++i) {
    if (volumes[i] > 0) rows.push_back(i);
  }
  FOAM_ASSIGN_OR_RETURN(const Sample seen, budget_.Evaluate(Call::kUser, drawn.box.Pick(rows)));
  std::vector<uint32_t> found;
  std::vector<double> log_weights;
  for (size_t j = 0; j < rows.size(); ++j) {
    if (seen.log_f[j] == kLogZero) continue;
    const uint32_t i = found.emplace_back(rows[j]);
    log_f_.push_back(seen.log_f[j] + drawn.log_slopes[i]);
    log_weights.push_back(log_f_.back() + std::log(volumes[i] / drawn.densities[i]));
  }
  if (found.empty()) return Round{};
  unit_.Append(drawn.unit.Pick(found));
  box_.Append(drawn.box.Pick(found));
  user_.Append(drawn.user.Pick(found));

  // Each round counts as its effective sample. Earlier ones may lack what has been found since.
  const std::vector<double> shares = Shares(log_weights);
  const double effective = EffectiveCount(shares), all = static_cast<double>(count);
  for (double& weight : weights_) weight *= 0.7;
  for (const double share : shares) weights_.push_back(share * effective);
  budget_.task().trace->Measured(effective / all, LogSum(log_weights) - std::log(all));
  Thin();
  FitOthers();
  return Round{effective / all, static_cast<double>(found.size()) / all};
}

// By Russian roulette.
void Survey::Thin() {
  const double most = 1.2e5 / static_cast<double>(std::max<size_t>(multichannel_.dim(), 8));
  const double total = std::accumulate(weights_.begin(), weights_.end(), 0.0);
  const double least = total / most * (static_cast<double>(size()) > most ? 1 : 1e-3);
  std::vector<uint32_t> rows;
  for (uint32_t i = 0; i < size(); ++i) {
    if (weights_[i] > least * rng_.Uniform()) rows.push_back(i);
    weights_[i] = std::max(weights_[i], least);
  }
  for (Points* const points : {&unit_, &box_, &user_}) *points = points->Pick(rows);
  for (std::vector<double>* const values : {&log_f_, &weights_}) *values = Picked(*values, rows);
}

void Survey::FitOthers() {
  const std::vector<double> lows(size(), 0), highs(size(), 1);
  const std::vector<Row> rows = RowsToFit(weights_, rng_.Uniform());
  targets_ = Shares(log_f_);
  for (size_t j = 0; j < others_.size(); ++j) {
    marginals_[j] = Refit(marginals_[j], rows, unit_[j], lows.data(), highs.data());
    for (size_t i = 0; i < size(); ++i) targets_[i] /= marginals_[j].Height(unit_[j][i]);
  }
}

std::vector<uint32_t> Survey::Pick(std::vector<double> factors, size_t count) {
  for (size_t i = 0; i < size(); ++i) factors[i] = std::log(factors[i] * weights_[i]);
  return Resample(Shares(std::move(factors)), count, rng_.Uniform());
}

absl::StatusOr<std::vector<double>> Survey::LogsAt(std::span<const uint32_t> rows,
                                                   const Points& moved) {
  Points box = box_.Pick(rows);
  for (const uint32_t k : multichannel_.places()) std::copy_n(moved[k], box.size(), box[k]);
  FOAM_ASSIGN_OR_RETURN(Sample seen, budget_.Evaluate(Call::kUser, std::move(box)));
  return std::move(seen.log_f);
}

std::vector<double> Tilted(const Survey& survey, std::span<const double> proposal) {
  constexpr double kMostTilt = 20;
  const std::vector<double>& weights = survey.weights();
  // The geometric mean of the ratio, since its mean is that of its few highest values.
  std::vector<double> ratios(survey.size());
  double log_usual = 0;
  for (size_t i = 0; i < ratios.size(); ++i) {
    ratios[i] = std::clamp(survey.targets()[i] / proposal[i], 1e-300, 1e300);
    log_usual += weights[i] * std::log(ratios[i]);
  }
  const double usual = std::exp(log_usual / std::accumulate(weights.begin(), weights.end(), 0.0));
  for (size_t i = 0; i < ratios.size(); ++i)
    ratios[i] = weights[i] * std::min(ratios[i] / usual, kMostTilt);
  // No fit can be made to a few points, however much they weigh (Koblents and Míguez, 2015).
  constexpr size_t kClipped = 24;
  const double most = ratios[HighestFirst(ratios, kClipped).back()];
  for (double& weight : ratios) weight = std::min(weight, most);
  return ratios;
}

}  // namespace foam
