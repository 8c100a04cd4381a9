#include "server/streams/observables.h"

#include <set>

#include "core/base/status.h"
#include "core/snapshot/messages.h"

namespace foam::server {
namespace {

absl::Status TooMany(const char* what, size_t limit) {
  return Error(absl::StatusCode::kResourceExhausted, "too many {}: the limit is {}", what, limit);
}

absl::Status About(const char* kind, const std::string& label, const absl::Status& status) {
  return Error(status.code(), "{} '{}': {}", kind, label, MessageOf(status));
}

absl::StatusOr<Binning> BinningOf(const v1::HistogramAxis& axis) {
  if (axis.edges().empty()) return Binning::Even(axis.bins(), axis.low(), axis.high(), axis.log());
  return Binning::Between({axis.edges().begin(), axis.edges().end()});
}

v1::Histogram ToMessage(const HistogramSpec& spec, const std::vector<Bin>& bins) {
  v1::Histogram histogram;
  histogram.set_label(spec.label);
  for (const auto& [value, binning] : spec.axes) {
    v1::HistogramAxis& axis = *histogram.add_axes();
    axis.set_formula(value.label);
    axis.mutable_edges()->Assign(binning.edges.begin(), binning.edges.end());
    axis.set_log(binning.log);
  }
  for (const Bin& bin : bins) {
    histogram.add_values(bin.value);
    histogram.add_errors(bin.error);
    histogram.add_fractions(bin.fraction);
    histogram.add_fraction_errors(bin.fraction_error);
    histogram.add_counts(static_cast<float>(bin.count));
  }
  return histogram;
}

using Functions = std::vector<std::shared_ptr<const Integrand>>;
// Only one that is asked can give more than one.
using MakeFunctions = absl::FunctionRef<absl::StatusOr<Functions>(const std::string&, bool asked)>;

absl::StatusOr<Observables> ObservablesOf(const v1::IntegrateRequest& request, MakeFunctions make) {
  Observables observables;
  for (const v1::Expression& mean : request.means()) {
    const auto functions = make(mean.formula(), mean.asked());
    if (!functions.ok()) return About("the mean", mean.label(), functions.status());
    for (size_t k = 0; k < functions->size(); ++k) {
      observables.means.push_back(
          {functions->size() == 1 ? mean.label() : fmt::format("{}[{}]", mean.label(), k),
           (*functions)[k]});
    }
  }
  for (const v1::HistogramSpec& asked : request.histograms()) {
    HistogramSpec& histogram = observables.histograms.emplace_back(HistogramSpec{asked.label()});
    for (const v1::HistogramAxis& axis : asked.axes()) {
      const auto functions = make(axis.formula(), axis.asked());
      if (!functions.ok()) return About("the histogram", asked.label(), functions.status());
      if (functions->size() > 1)
        return Invalid("an axis of '{}' must give one value for each point", asked.label());
      const absl::StatusOr<Binning> binning = BinningOf(axis);
      if (absl::IsResourceExhausted(binning.status())) return binning.status();
      if (!binning.ok()) return About("the histogram", asked.label(), binning.status());
      histogram.axes.push_back({{axis.formula(), functions->front()}, *binning});
      FOAM_RETURN_IF_ERROR(Validate(observables));
    }
  }
  FOAM_RETURN_IF_ERROR(Validate(observables));
  return observables;
}

}  // namespace

bool AsksCaller(const v1::IntegrateRequest& request) {
  return std::ranges::any_of(request.means(), &v1::Expression::asked) ||
         std::ranges::any_of(request.histograms(), [](const v1::HistogramSpec& histogram) {
           return std::ranges::any_of(histogram.axes(), &v1::HistogramAxis::asked);
         });
}

absl::StatusOr<Observables> ObservablesOf(const v1::IntegrateRequest& request, const Foam& foam,
                                          const DensityMaker& make, const AskCaller& ask) {
  Expressions expressions(foam, make);
  uint32_t number = 0;
  const auto compile = [&](const std::string& text, bool asked) -> absl::StatusOr<Functions> {
    if (asked) return AskedFunction(ask, number++, foam);
    FOAM_ASSIGN_OR_RETURN(auto function, expressions.Compile(text));
    return Functions{std::move(function)};
  };
  FOAM_ASSIGN_OR_RETURN(Observables observables, ObservablesOf(request, compile));
  observables.read_density = expressions.read_density();
  return observables;
}

absl::Status CheckRequest(const Limits& limits, const v1::IntegrateRequest& request) {
  if (std::cmp_greater(std::max(request.means_size(), request.histograms_size()), kMostObservables))
    return TooMany("means or histograms", kMostObservables);
  size_t text = 0, rows = 1;
  for (const v1::Expression& mean : request.means()) text += mean.formula().size();
  for (const v1::HistogramSpec& histogram : request.histograms()) {
    for (const v1::HistogramAxis& axis : histogram.axes()) text += axis.formula().size();
  }
  std::set<std::string> params;
  for (const v1::ScanAxis& axis : request.scan()) {
    if (axis.values().empty() || !params.insert(axis.param()).second)
      return Invalid("--scan needs one list of values for '{}'", axis.param());
    if ((rows *= axis.values_size()) > kMostScanPoints)
      return TooMany("points in a scan", kMostScanPoints);
    for (const std::string& value : axis.values()) text += value.size();
  }
  FOAM_RETURN_IF_ERROR(limits.Check(&Limits::formula_length, text));
  FOAM_ASSIGN_OR_RETURN(const Observables observables,
                        ObservablesOf(request, [](const std::string& /*text*/, bool /*asked*/) {
                          return Functions(1);
                        }));
  const size_t cells = observables.cells() + observables.means.size() * observables.means.size();
  return request.scan().empty() || cells * (rows + 1) <= kMostCells
             ? absl::OkStatus()
             : TooMany("bins and covariances, over all rows of the scan", kMostCells);
}

IntegrateOptions OptionsOf(const v1::IntegrateRequest& request) {
  IntegrateOptions options{.seed = request.seed()};
  if (request.has_rel_error()) options.rel_error = request.rel_error();
  if (request.has_abs_error()) options.abs_error = request.abs_error();
  if (request.has_max_calls()) options.max_calls = request.max_calls();
  return options;
}

std::vector<Params> ScanPointsOf(const v1::IntegrateRequest& request) {
  std::vector<Params> points(request.scan().empty() ? 0 : 1);
  for (const v1::ScanAxis& axis : request.scan()) {
    for (const Params& point : std::exchange(points, {})) {
      for (const std::string& value : axis.values())
        points.emplace_back(point)[axis.param()] = value;
    }
  }
  return points;
}

absl::StatusOr<Selection> SelectionOf(const Limits& limits, const v1::StreamEventsRequest& request,
                                      const Foam& foam, const DensityMaker& make) {
  if (std::cmp_greater(request.columns_size(), kMostObservables))
    return TooMany("columns", kMostObservables);
  std::vector<std::string> labels = foam.density().outputs();
  size_t text = request.where().size();
  for (const v1::Expression& column : request.columns()) {
    labels.push_back(column.label());
    text += column.formula().size();
  }
  for (const std::string& label : labels) {
    if (std::ranges::count(foam.definition().variables, label, &Variable::name) > 0)
      return Invalid("the label '{}' is that of a variable", label);
  }
  labels.emplace_back("weight");
  FOAM_RETURN_IF_ERROR(CheckLabels(labels));
  FOAM_RETURN_IF_ERROR(limits.Check(&Limits::formula_length, text));
  Expressions expressions(foam, make);
  Selection selection;
  for (const v1::Expression& column : request.columns()) {
    const auto function = expressions.Compile(column.formula(), column.label());
    if (!function.ok()) return About("the column", column.label(), function.status());
    selection.columns.push_back(*function);
  }
  if (!request.where().empty()) {
    const auto where = expressions.Compile(request.where());
    if (!where.ok()) return Error(where.status().code(), "--where: {}", MessageOf(where.status()));
    selection.where = *where;
  }
  selection.reads_density = expressions.read_density();
  return selection;
}

v1::Estimate ToMessage(const Estimate& estimate, const Observables& observables) {
  v1::Estimate message;
  message.set_integral(estimate.integral.value);
  message.set_error(estimate.integral.error);
  message.set_log_integral(estimate.integral.log_value);
  message.set_relative_error(estimate.integral.relative_error);
  message.set_calls(estimate.calls);
  message.set_converged(estimate.converged);
  message.set_pareto_k(estimate.pareto_k);
  AddWarnings(estimate.warnings, message.mutable_warnings());
  const Observed& observed = estimate.observed;
  message.set_replicates(observed.replicates);
  if (estimate.source != 0) message.add_sources(estimate.source);
  if (!observed.means.empty())
    message.mutable_deviations()->Assign(estimate.deviations.begin(), estimate.deviations.end());
  for (size_t a = 0; a < observed.means.size(); ++a) {
    const Mean& mean = observed.means[a];
    v1::Mean& result = *message.add_means();
    result.set_label(observables.means[a].label);
    result.set_value(mean.value);
    result.set_error(mean.error);
    result.mutable_deviations()->Assign(mean.deviations.begin(), mean.deviations.end());
    for (size_t b = 0; b < observed.means.size(); ++b)
      message.add_covariance(observed.Covariance(a, b));
  }
  for (size_t h = 0; h < observed.histograms.size(); ++h)
    *message.add_histograms() = ToMessage(observables.histograms[h], observed.histograms[h]);
  return message;
}

v1::ScanRow ToMessage(const ScanRow& row, const Observables& observables) {
  v1::ScanRow message;
  message.mutable_params()->insert(row.params.begin(), row.params.end());
  *message.mutable_estimate() = ToMessage(row.estimate, observables);
  message.set_adapted(row.adapted);
  message.set_difference(row.difference);
  message.set_difference_error(row.difference_error);
  message.set_log_ratio(row.log_ratio);
  message.set_log_ratio_error(row.log_ratio_error);
  return message;
}

}  // namespace foam::server
