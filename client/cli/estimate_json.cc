#include <cmath>
#include <map>
#include <nlohmann/json.hpp>

#include "absl/strings/numbers.h"
#include "client/cli/estimates.h"
#include "client/cpp/client.h"
#include "client/cpp/estimates.h"

namespace foam::cli {
namespace {

using Json = nlohmann::ordered_json;

Json Edges(const v1::HistogramAxis& axis) {
  Json edges = Json::array();
  for (const double edge : axis.edges())
    edges.push_back(std::isinf(edge) ? Json(edge > 0 ? "inf" : "-inf") : Json(edge));
  return edges;
}

// With two axes, a list has a list for each bin of the first. Underflow is then what lies below
// either, and overflow the rest of what lies outside.
Json HistogramJson(const v1::Histogram& histogram) {
  const bool flat = histogram.axes_size() == 1;
  const int rows = histogram.axes(0).edges_size() + 1;
  const int columns = flat ? 1 : histogram.axes(1).edges_size() + 1;
  const auto inside = [&](const auto& of_cell) {
    Json list = Json::array();
    for (int i = 1; i + 1 < rows; ++i) {
      Json& item = list.emplace_back(flat ? Json(of_cell(i)) : Json::array());
      for (int j = 1; j + 1 < columns; ++j) item.push_back(of_cell(i * columns + j));
    }
    return list;
  };
  Json json = {{"edges", flat ? Edges(histogram.axes(0))
                              : Json::array({Edges(histogram.axes(0)), Edges(histogram.axes(1))})},
               {"values", inside([&](int c) { return histogram.values(c); })},
               {"errors", inside([&](int c) { return histogram.errors(c); })}};
  double sums[2] = {}, errors[2] = {};
  for (int c = 0; c < rows * columns; ++c) {
    const bool below = c < columns || (!flat && c % columns == 0);
    if (!below && c / columns + 1 < rows && (flat || c % columns + 1 < columns)) continue;
    const int side = below ? 0 : 1;
    sums[side] += histogram.values(c);
    errors[side] = std::hypot(errors[side], histogram.errors(c));
  }
  json["underflow"] = sums[0];
  json["overflow"] = sums[1];
  json["underflow_error"] = errors[0];
  json["overflow_error"] = errors[1];
  json["too_few"] = inside([&](int c) { return client::HasTooFew(histogram, c); });
  json["counts"] = inside([&](int c) { return std::round(histogram.counts(c)); });
  json["fractions"] = inside([&](int c) { return histogram.fractions(c); });
  json["fraction_errors"] = inside([&](int c) { return histogram.fraction_errors(c); });
  return json;
}

Json RowJson(const v1::ScanRow& row) {
  Json json = {{"params", Json::object()}};
  for (const auto& [name, text] : std::map(row.params().begin(), row.params().end())) {
    double number = 0;
    json["params"][name] =
        absl::SimpleAtod(text, &number) && std::isfinite(number) ? Json(number) : Json(text);
  }
  json.update(EstimateJson(row.estimate()));
  json.update({{"adapted", row.adapted()},
               {"difference", row.difference()},
               {"difference_error", row.difference_error()},
               {"log_ratio", row.log_ratio()},
               {"log_ratio_error", row.log_ratio_error()}});
  return json;
}

}  // namespace

Json EstimateJson(const v1::Estimate& estimate) {
  Json json = {{"integral", estimate.integral()},
               {"error", estimate.error()},
               {"log_integral", estimate.log_integral()},
               {"relative_error", estimate.relative_error()},
               {"calls", estimate.calls()},
               {"converged", estimate.converged()},
               {"pareto_k", estimate.pareto_k()},
               {"warnings", Json::array()},
               {"warning_codes", Json::array()}};
  for (const v1::Warning& warning : estimate.warnings()) {
    json["warnings"].push_back(warning.message());
    json["warning_codes"].push_back(warning.code());
  }
  auto covariance = estimate.covariance().begin();
  for (const v1::Mean& mean : estimate.means()) {
    json["means"][mean.label()] = {{"value", mean.value()}, {"error", mean.error()}};
    json["covariance"].push_back(std::vector(covariance, covariance + estimate.means_size()));
    covariance += estimate.means_size();
  }
  for (const v1::Histogram& histogram : estimate.histograms())
    json["histograms"][histogram.label()] = HistogramJson(histogram);
  for (const v1::ScanRow& row : estimate.scan()) json["scan"].push_back(RowJson(row));
  return json;
}

std::string RowsJson(const v1::GivenRows& given, const v1::Estimate& estimate) {
  Json json = EstimateJson(estimate);
  for (const char* key : {"integral", "error", "log_integral", "relative_error", "pareto_k"})
    json.erase(key);
  for (int i = 0; i < estimate.rows_size(); ++i) {
    Json row;
    for (int k = 0; k < given.names_size(); ++k)
      row["given"][given.names(k)] = client::Values(given.columns(k))[i];
    row.update(EstimateJson(estimate.rows(i)));
    json["rows"].push_back(std::move(row));
  }
  return json.dump();
}

}  // namespace foam::cli
