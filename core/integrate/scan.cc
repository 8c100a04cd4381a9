#include "core/integrate/scan.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/integrate/afresh.h"
#include "core/integrate/jumps.h"

namespace foam {
namespace {

uint64_t PointsOf(const Estimate& estimate) {
  return estimate.calls + estimate.spared - estimate.search_calls;
}

class Scanner {
 public:
  Scanner(const Foam& foam, const DensityMaker& make, const IntegrateOptions& options,
          const ObservablesFor& observables_for, const Control& control)
      : foam_(foam),
        make_(make),
        options_(options),
        observables_for_(observables_for),
        control_(control) {}

  // With at least as many calls as any row before it, so that rows end on the same points.
  absl::StatusOr<ScanRow> Row(const Params& params) {
    constexpr uint64_t kTrial = 1 << 14;
    constexpr double kFarWorse = 0.1;
    FOAM_ASSIGN_OR_RETURN(Definition definition, WithParams(foam_.definition(), params));
    FOAM_ASSIGN_OR_RETURN(const auto density, make_(definition));
    if (std::ranges::any_of(definition.variables, &Variable::HasFormula)) definition.hints.clear();
    definition.init.clear();  // They are for other parameters.
    FOAM_ASSIGN_OR_RETURN(const Foam fork, foam_.Fork(definition, density,
                                                      {.control = control_, .for_events = false}));
    FOAM_ASSIGN_OR_RETURN(const Observables observables,
                          observables_for_ ? observables_for_(fork) : Observables());
    IntegrateOptions options = options_;
    options.observables = &observables;
    options.min_calls = std::max<uint64_t>(calls_, 1);
    const absl::StatusOr<Estimate> trial = Integrate(
        fork,
        {.max_calls = std::min(kTrial, options.max_calls.value_or(kTrial)), .seed = ~options.seed},
        control_);
    const double usual = 1 - foam_.figures().driver / foam_.figures().primary;
    if (trial.ok() && NewDoubts(foam_, trial->warnings).empty() &&
        trial->mean_weight > kFarWorse * usual) {
      FOAM_ASSIGN_OR_RETURN(Estimate estimate, Integrate(fork, options, control_));
      if (NewDoubts(foam_, estimate.warnings).empty()) {
        calls_ = PointsOf(estimate);
        ScanRow row{params, std::move(estimate)};
        FOAM_RETURN_IF_ERROR(AllowForJumps(fork, row));
        return row;
      }
    }
    const absl::StatusOr<Foam> own = BuildAfresh(definition, density, control_);
    // A density may be zero everywhere, as below a threshold. Its row then warns of that.
    const bool is_zero = !own.ok() && trial.ok() && trial->mean_weight == 0;
    if (!is_zero) FOAM_RETURN_IF_ERROR(own.status());
    options.min_calls = 0;
    if (is_zero) options.max_calls = kTrial;
    FOAM_ASSIGN_OR_RETURN(Estimate estimate, Integrate(is_zero ? fork : *own, options, control_));
    return ScanRow{params, std::move(estimate), true};
  }

  uint64_t calls() const { return calls_; }

 private:
  // As much as one point stands for may lie between a jump's two places.
  absl::Status AllowForJumps(const Foam& fork, ScanRow& row) {
    if (!jumps_) {
      FOAM_ASSIGN_OR_RETURN(jumps_, Jumps::Find(fork, control_));
    }
    FOAM_ASSIGN_OR_RETURN(const bool moved, jumps_->HaveMoved(fork, control_));
    if (!moved) return absl::OkStatus();
    const Integral& integral = row.estimate.integral;
    row.log_ratio_error =
        std::min(integral.relative_error, 2 / static_cast<double>(PointsOf(row.estimate)));
    row.difference_error = row.log_ratio_error * std::abs(integral.value);
    return absl::OkStatus();
  }

  const Foam& foam_;
  const DensityMaker& make_;
  IntegrateOptions options_;
  const ObservablesFor& observables_for_;
  const Control& control_;
  uint64_t calls_ = 0;
  std::optional<Jumps> jumps_;  // Of the first row.
};

// Of b - a, whose errors are `error_a` and `error_b`. The part of each that its replicates do not
// show allows for what no point has met, which is much the same for both.
double ErrorOfDifference(const Estimate& a, double error_a, const Estimate& b, double error_b) {
  if (a.deviations.empty() || a.deviations.size() != b.deviations.size() ||
      PointsOf(a) != PointsOf(b))
    return std::hypot(error_a, error_b);
  const double unit = std::max(error_a, error_b);
  if (!(unit > 0)) return unit;
  double apart = 0, seen_a = 0, seen_b = 0;
  for (size_t r = 0; r < a.deviations.size(); ++r) {
    apart += std::pow((b.deviations[r] * error_b - a.deviations[r] * error_a) / unit, 2);
    seen_a += a.deviations[r] * a.deviations[r];
    seen_b += b.deviations[r] * b.deviations[r];
  }
  const auto unseen = [](double seen, double error) {
    return std::sqrt(std::max(1 - seen, 0.0)) * error;
  };
  return std::hypot(unit * std::sqrt(apart), unseen(seen_b, error_b) - unseen(seen_a, error_a));
}

void Compare(const ScanRow& first, ScanRow& row) {
  const Integral &a = first.estimate.integral, &b = row.estimate.integral;
  const Estimate unrelated;
  const Estimate& partner = first.adapted || row.adapted ? unrelated : first.estimate;
  constexpr double kRounding = 1e-14;
  row.difference = b.value - a.value;
  row.difference_error =
      std::hypot(row.difference_error, ErrorOfDifference(partner, a.error, row.estimate, b.error)) +
      kRounding * std::abs(a.value);
  row.log_ratio = b.log_value - a.log_value;
  row.log_ratio_error =
      std::hypot(row.log_ratio_error,
                 ErrorOfDifference(partner, a.relative_error, row.estimate, b.relative_error)) +
      kRounding * (1 + std::abs(a.log_value));
}

}  // namespace

std::string TextOf(const Params& params) {
  std::vector<std::string> parts;
  for (const auto& [name, value] : params) parts.push_back(fmt::format("{} = {}", name, value));
  return List(parts);
}

absl::StatusOr<std::vector<ScanRow>> Scan(const Foam& foam, std::span<const Params> points,
                                          const DensityMaker& make, const IntegrateOptions& options,
                                          const ObservablesFor& observables_for,
                                          const Control& control) {
  if (foam.definition().method == Method::kClassic) {
    FOAM_ASSIGN_OR_RETURN(const Foam audited,
                          BuildAfresh(foam.definition(), foam.integrand(), control));
    return Scan(audited, points, make, options, observables_for, control);
  }
  Scanner scanner(foam, make, options, observables_for, control);
  std::vector<ScanRow> rows(points.size());
  // The second pass is for rows that stopped sooner than a later one.
  for (int pass = 0; pass < 2; ++pass) {
    for (size_t i = 0; i < rows.size(); ++i) {
      if (pass > 0 && (rows[i].adapted || PointsOf(rows[i].estimate) >= scanner.calls())) continue;
      absl::StatusOr<ScanRow> row = scanner.Row(points[i]);
      if (!row.ok())
        return Error(row.status().code(), "at {}: {}", TextOf(points[i]), MessageOf(row.status()));
      rows[i] = *std::move(row);
    }
  }
  for (size_t i = 1; i < rows.size(); ++i) Compare(rows[0], rows[i]);
  return rows;
}

}  // namespace foam
