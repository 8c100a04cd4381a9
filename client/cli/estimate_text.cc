#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <map>

#include "client/cli/estimates.h"
#include "client/cli/report.h"
#include "client/cpp/client.h"
#include "client/cpp/estimates.h"

namespace foam::cli {
namespace {

std::string Bar(double share) {
  constexpr const char* kEighths[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
  constexpr int kWidth = 40;
  const int eighths =
      share > 0 ? static_cast<int>(std::lround(std::min(share, 1.0) * 8 * kWidth)) : 0;
  std::string bar;
  for (int i = 0; i < eighths / 8; ++i) bar += "█";
  return bar + kEighths[eighths % 8];
}

struct Shown {
  const google::protobuf::RepeatedField<double>&values, &errors;
};

// A bar is the value over the bin's width, unless the bins are logarithmic.
std::string Bars(const v1::Histogram& histogram, const Shown& shown) {
  const v1::HistogramAxis& axis = histogram.axes(0);
  const int last = axis.edges_size();
  std::vector<double> heights(last + 1);
  for (int c = 1; c < last; ++c)
    heights[c] = std::abs(shown.values[c]) / (axis.log() ? 1 : axis.edges(c) - axis.edges(c - 1));
  const double top = std::ranges::max(heights);
  Rows rows;
  for (int c = 0; c <= last; ++c) {
    const bool flow = c == 0 || c == last;
    if (flow && shown.values[c] == 0) continue;
    rows.push_back({"", c == 0 ? "below" : fmt::format("{:.6g}", axis.edges(c - 1)),
                    c == last ? "and above" : fmt::format("{:.6g}", axis.edges(c)),
                    WithError(shown.values[c], shown.errors[c]),
                    client::HasTooFew(histogram, c) ? "too few points" : Bar(heights[c] / top)});
  }
  return Table(rows);
}

// The first axis runs across. Bins are joined where there are too many for a terminal.
std::string Map(const v1::Histogram& histogram, const Shown& shown) {
  constexpr const char* kShades[] = {" ", "·", "░", "▒", "▓", "█"};
  const v1::HistogramAxis &x = histogram.axes(0), &y = histogram.axes(1);
  const int across = x.edges_size() - 1, up = y.edges_size() - 1;
  const int wide = (across + 71) / 72, tall = (up + 29) / 30;
  const int columns = (across + wide - 1) / wide, lines = (up + tall - 1) / tall;
  std::vector<double> sums(static_cast<size_t>(columns) * lines);
  int few = 0;
  for (int i = 0; i < across; ++i) {
    for (int j = 0; j < up; ++j) {
      const int cell = (i + 1) * (up + 2) + j + 1;
      sums[j / tall * columns + i / wide] += std::abs(shown.values[cell]);
      few += client::HasTooFew(histogram, cell) ? 1 : 0;
    }
  }
  const double top = std::ranges::max(sums);
  std::string text;
  for (int line = lines - 1; line >= 0; --line) {
    text += fmt::format("{:>12.6g} │", y.edges(line * tall));
    for (int column = 0; column < columns; ++column) {
      const double share = sums[line * columns + column] / top;
      const int shade = share > 0 ? 1 + static_cast<int>(std::lround(4 * std::sqrt(share))) : 0;
      for (int i = 0; i < std::clamp(72 / columns, 1, 3); ++i) text += kShades[shade];
    }
    text += "│\n";
  }
  return text + fmt::format("  across: {} from {:g} to {:g}; up: {}; {} bins have too few points\n",
                            x.formula(), x.edges(0), x.edges(across), y.formula(), few);
}

std::string ScanText(const v1::Estimate& estimate) {
  const bool plain = std::ranges::all_of(estimate.scan(), [](const v1::ScanRow& row) {
    return std::isnormal(row.estimate().integral()) ||
           !std::isfinite(row.estimate().log_integral());
  });
  Rows rows(1);
  for (const v1::ScanRow& row : estimate.scan()) {
    const bool first = rows.size() == 1;
    const v1::Estimate& own = row.estimate();
    std::vector<std::string> cells;
    const auto add = [&](const std::string& title, const std::string& text) {
      if (first) rows[0].push_back(title);
      cells.push_back(text);
    };
    for (const auto& [name, value] : std::map(row.params().begin(), row.params().end()))
      add(name, value);
    add("integral", IntegralText(own));
    add(plain ? "less the first" : "log over the first",
        first ? ""
              : (plain ? WithError(row.difference(), row.difference_error())
                       : WithError(row.log_ratio(), row.log_ratio_error())));
    for (const v1::Mean& mean : own.means())
      add(mean.label(), WithError(mean.value(), mean.error()));
    std::vector<std::string> notes;
    if (row.adapted()) notes.emplace_back("has a foam of its own");
    if (!own.converged()) notes.emplace_back("not converged");
    for (const v1::Warning& warning : own.warnings()) notes.push_back(warning.code());
    add("", fmt::format("{}", fmt::join(notes, ", ")));
    rows.push_back(std::move(cells));
  }
  return Table(rows);
}

}  // namespace

std::string WithError(double value, double error) {
  const double digits = std::floor(std::log10(std::abs(value))) - std::floor(std::log10(error)) + 2;
  return fmt::format("{:.{}g} +- {:.2g}", value,
                     std::isnan(digits) ? 6 : static_cast<int>(std::clamp(digits, 1.0, 15.0)),
                     error);
}

std::string ObservedText(const v1::Estimate& estimate) {
  Rows means;
  for (const v1::Mean& mean : estimate.means())
    means.push_back({"mean of " + mean.label(), WithError(mean.value(), mean.error())});
  std::string text = Table(means);
  const bool plain = std::isnormal(estimate.integral()) || !std::isfinite(estimate.log_integral());
  for (const v1::Histogram& histogram : estimate.histograms()) {
    const Shown shown = plain ? Shown{histogram.values(), histogram.errors()}
                              : Shown{histogram.fractions(), histogram.fraction_errors()};
    text += fmt::format("\n{}: the {}integral over each bin\n", histogram.label(),
                        plain ? "" : "share of the ");
    text += histogram.axes_size() == 1 ? Bars(histogram, shown) : Map(histogram, shown);
  }
  return Printable(estimate.scan().empty() ? text : text + "\n" + ScanText(estimate));
}

std::string RowsText(const v1::GivenRows& given, const v1::Estimate& estimate) {
  Rows rows = {{given.names().begin(), given.names().end()}};
  rows[0].emplace_back("integral");
  for (const v1::Mean& mean : estimate.rows(0).means()) rows[0].push_back(mean.label());
  std::string histograms;
  for (int i = 0; i < estimate.rows_size(); ++i) {
    const v1::Estimate& own = estimate.rows(i);
    std::vector<std::string>& cells = rows.emplace_back();
    for (const std::string& column : given.columns())
      cells.push_back(fmt::format("{}", client::Values(column)[i]));
    cells.push_back(IntegralText(own));
    for (const v1::Mean& mean : own.means()) cells.push_back(WithError(mean.value(), mean.error()));
    cells.emplace_back(own.converged() ? "" : "not converged");
    if (!own.histograms().empty()) histograms += fmt::format("\nrow {}\n{}", i, ObservedText(own));
  }
  return fmt::format("{}({} calls)\n{}", Table(rows), estimate.calls(), histograms);
}

}  // namespace foam::cli
