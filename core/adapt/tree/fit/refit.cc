#include "core/adapt/tree/fit/refit.h"

#include <algorithm>
#include <cmath>

#include "core/adapt/tree/fit/shape_fit.h"

namespace foam {
namespace {

enum class Start { kAsIs, kSeparable, kSheared };

std::vector<double> HighestOther(const std::vector<std::vector<double>>& terms, size_t but) {
  std::vector<double> highest(terms[0].size(), kLogZero);
  for (size_t p = 0; p < terms.size(); ++p) {
    for (size_t i = 0; i < highest.size() && p != but; ++i)
      highest[i] = std::max(highest[i], terms[p][i]);
  }
  return highest;
}

// One step of expectation-maximisation: each part is fitted to the share of the density that it now
// explains.
std::optional<Model> FitParts(Model model, const Sample& data, Start start, int iterations) {
  const bool mixed = model.parts.size() > 1;
  const std::vector<double> log_total = mixed ? model.LogDensity(data.x) : std::vector<double>();
  const double log_mass = mixed ? data.LogMass() : 0;
  const std::vector<std::vector<double>> terms =
      mixed ? model.LogTerms(data.x) : std::vector<std::vector<double>>();
  bool changed = false;
  for (size_t p = 0; p < model.parts.size(); ++p) {
    Model::Part& part = model.parts[p];
    std::vector<double> target = data.log_f;
    Sample own;
    if (mixed) {
      // Points that belong to other parts say nothing about this one.
      constexpr double kLogLeastClaim = -5;
      const std::vector<double> log_others = HighestOther(terms, p);
      own = data;
      for (size_t i = 0; i < data.size(); ++i) own.log_f[i] += terms[p][i] - log_total[i];
      own = own.Where([&](size_t i) {
        const double log_claim = own.log_f[i] - data.log_f[i];
        // Nor does a background that the others explain, where this part's tail is far too high.
        const bool in_background =
            data.log_f[i] - log_mass < std::min(log_others[i] + 1, log_total[i] + kLogLeastClaim);
        return log_claim > kLogLeastClaim && !in_background;
      });
      if (own.size() < 2 * (model.box.dim() + 1)) {
        part.log_share = kLogZero;
        continue;
      }
      target = own.log_f;
    }
    ShapeFit fit(part.shape, model.box, mixed ? own : data, target);
    const bool sheared = start != Start::kAsIs && fit.Restart(start == Start::kSheared);
    if (start == Start::kSheared && !sheared) {
      if (!mixed) return std::nullopt;
      fit.Restart(false);
    }
    changed = changed || sheared || start != Start::kSheared;
    part.log_share = fit.Run(iterations);
    if (!std::isfinite(part.log_share) || !Fits(part.shape, model.box)) return std::nullopt;
  }
  if (!changed) return std::nullopt;
  model.Normalize();
  return model;
}

}  // namespace

// In many dimensions, widening every axis as much would leave no point in the bulk.
double FittingPower(size_t dim) {
  return 1 - 0.45 * std::min(1.0, 2 / std::sqrt(static_cast<double>(dim)));
}

std::optional<Model> Refit(Model model, const Sample& data) {
  const int iterations = model.ShearedAxes() > 0 || model.box.dim() > 3 ? 3 : 2;
  return FitParts(std::move(model), data, Start::kAsIs, iterations);
}

std::optional<Model> FitAfresh(Model model, const Sample& data, bool sheared) {
  return FitParts(std::move(model), data, sheared ? Start::kSheared : Start::kSeparable,
                  sheared ? 4 : 3);
}

}  // namespace foam
