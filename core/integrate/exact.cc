#include <cmath>
#include <numeric>

#include "core/base/status.h"
#include "core/integrate/estimator.h"

namespace foam {

absl::StatusOr<Evidence> SumExactly(const Foam& foam, const Points& points, Observer* observer,
                                    const Control& control) {
  constexpr size_t kAtOnce = 4096;
  std::vector<double> terms;
  FOAM_ASSIGN_OR_RETURN(const std::vector<double> logs, foam.LogDensities(points, control, &terms));
  const double log_primary = foam.units().LogTimes(foam.sampler().primary_integral());
  long double sum = 0, absolute = 0;
  for (size_t i = 0; i < logs.size(); ++i) {
    terms[i] *= std::exp(logs[i] - log_primary);
    sum += terms[i];
    absolute += std::abs(terms[i]);
  }
  for (size_t first = 0; observer != nullptr && first < terms.size(); first += kAtOnce) {
    Points part(points.dim(), std::min(kAtOnce, terms.size() - first));
    part.Copy(0, points, first, part.size());
    const Observer::Stretch all{0, static_cast<uint32_t>(part.size())};
    Observer::Notes notes;
    FOAM_RETURN_IF_ERROR(observer->Look(part, &terms[first], {&all, 1}, control, notes));
    observer->Add(notes);
  }
  return Evidence{.trials = points.size(),
                  .mean = static_cast<double>(sum),
                  .error = 1e-15 * (10 + std::abs(log_primary)) * static_cast<double>(absolute),
                  .mean_absolute = static_cast<double>(absolute)};
}

}  // namespace foam
