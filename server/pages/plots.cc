#include "server/pages/plots.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "core/space/region.h"
#include "server/pages/html.h"
#include "server/pages/image.h"

namespace foam::server {
namespace {

struct Tick {
  double share;  // Of the way along its axis.
  std::string text;
};

struct Axis {
  std::string name;
  std::vector<Tick> ticks;
};

// About five multiples of 1, 2 or 5 times a power of ten (Heckbert, 1990).
std::vector<double> RoundNumbers(double low, double high, double least_step) {
  const double rough = std::max(high / 6 - low / 6, least_step);
  const double power = std::pow(10, std::floor(std::log10(rough)));
  double step = power;
  for (const double factor : {2, 5, 10}) step = step < 0.999 * rough ? factor * power : step;
  std::vector<double> numbers;
  for (int i = 0; i < 8; ++i) {
    const double number = (std::ceil(low / step - 1e-9) + i) * step;
    if (number - 1e-9 * step <= high) numbers.push_back(number);
  }
  return numbers;
}

// In the user's coordinates, with just the digits that tell the ticks apart.
Axis AxisOf(std::string name, const View& view) {
  const double low = view.At(0), high = view.At(1);
  std::vector<double> numbers = RoundNumbers(low, high, view.integer ? 1 : 0);
  if (view.log && high > 20 * low) {
    numbers = RoundNumbers(std::log10(low), std::log10(high), 1);
    for (double& number : numbers) number = std::pow(10, number);
  }
  Axis axis{std::move(name)};
  for (int digits = 5; digits <= 17; ++digits) {
    axis.ticks.clear();
    for (const double x : numbers)
      axis.ticks.push_back({view.ShareOf(x), fmt::format("{:.{}g}", x, digits)});
    if (std::ranges::adjacent_find(axis.ticks, {}, &Tick::text) == axis.ticks.end()) break;
  }
  return axis;
}

Axis AxisOf(const Foam& foam, const View& view) {
  return AxisOf(foam.definition().variables[view.axis].name, view);
}

// `content` is drawn from (0, 0) at the top left to (width, height).
std::string Frame(const std::string& label, double width, double height, const Axis& x,
                  const Axis& y, const std::string& content) {
  size_t longest = 0;
  for (const Tick& tick : y.ticks) longest = std::max(longest, tick.text.size());
  const size_t left = 7 * longest + (y.name.empty() ? 10 : 30);
  std::string svg = fmt::format(
      R"(<svg role="img" aria-label="{}" viewBox="-{} -8 {} {}">{}<rect class="frame" width="{}" height="{}"/>)",
      html::Escape(label), left, width + static_cast<double>(left) + 8, height + 48, content, width,
      height);
  for (const auto& [share, text] : x.ticks) {
    const char* anchor = share < 0.04 ? "start" : (share > 0.96 ? "end" : "middle");
    svg += fmt::format(
        R"(<path class="frame" d="M{0} {1}v4"/><text x="{0}" y="{2}" text-anchor="{3}">{4}</text>)",
        width * share, height, height + 18, anchor, text);
  }
  for (const auto& [share, text] : y.ticks) {
    svg += fmt::format(
        R"(<path class="frame" d="M0 {0}h-4"/><text x="-7" y="{0}" dy="4" text-anchor="end">{1}</text>)",
        height * (1 - share), text);
  }
  svg += fmt::format(R"(<text class="name" x="{}" y="{}" text-anchor="middle">{}</text>)",
                     width / 2, height + 36, html::Escape(x.name));
  return svg +
         fmt::format(
             R"svg(<text class="name" transform="rotate(-90)" x="{}" y="-{}" text-anchor="middle">{}</text></svg>)svg",
             -height / 2, left - 12, html::Escape(y.name));
}

constexpr double kMapWidth = 480;
constexpr double kMapHeight = 400;
constexpr double kPlotWidth = 320;
constexpr double kPlotHeight = 130;

std::string Image(std::span<const double> levels, size_t columns, double height) {
  return fmt::format(R"(<image width="{}" height="{}" preserveAspectRatio="none" href="{}"/>)",
                     kMapWidth, height, HeatImage(levels, columns));
}

// Edges and heights are shares of the plot.
std::string Steps(std::span<const double> edges, std::span<const double> heights, double base) {
  std::string path = fmt::format("M0 {:.1f}", kPlotHeight * (1 - base));
  for (size_t i = 0; i < heights.size(); ++i)
    path +=
        fmt::format("V{:.1f}H{:.1f}", kPlotHeight * (1 - heights[i]), kPlotWidth * edges[i + 1]);
  return fmt::format(R"(<path class="bars" d="{}V{:.1f}"/>)", path, kPlotHeight * (1 - base));
}

// The cuts of every cell that is a few pixels across.
std::string Outlines(const Foam& foam, const View& x, const std::optional<View>& y,
                     std::vector<double> point, double height) {
  constexpr double kSmallest = 3;
  // Where limits vary, cells are not boxes.
  if (foam.region() != nullptr && std::ranges::any_of(foam.region()->axes(), &Region::Axis::moves))
    return "";
  const CellTree& tree = foam.cells().tree;
  const Domain& domain = foam.density().domain();
  for (size_t k = 0; k < point.size(); ++k) point[k] = domain.axis(k).ToUnit(point[k]);
  const auto share = [&](const View& view, double u) {
    return std::clamp(view.ShareOf(domain.axis(view.axis).ToUser(u)), 0.0, 1.0);
  };
  std::string path;
  tree.ForEach([&](CellId id, const Box& box) {
    if (tree.IsLeaf(id)) return;
    const Cut cut = tree.CutOf(id);
    const bool upright = cut.axis == x.axis;
    if (!upright && !(y && cut.axis == y->axis)) return;
    const auto across = [&](double u) { return kMapWidth * share(x, u); };
    const auto down = [&](double u) { return height * (1 - share(*y, u)); };
    const double left = across(box.low[x.axis]), right = across(box.high[x.axis]);
    const double top = y ? down(box.high[y->axis]) : 0,
                 bottom = y ? down(box.low[y->axis]) : height;
    if (std::min(right - left, bottom - top) < kSmallest) return;
    for (size_t k = 0; k < box.dim(); ++k) {
      if (k != x.axis && !(y && k == y->axis) &&
          !(box.low[k] <= point[k] && point[k] < box.high[k]))
        return;
    }
    path += upright ? fmt::format("M{:.1f} {:.1f}V{:.1f}", across(cut.at), top, bottom)
                    : fmt::format("M{:.1f} {:.1f}H{:.1f}", left, down(cut.at), right);
  });
  return fmt::format(R"(<path class="cells" d="{}"/>)", path);
}

// A level that a few bright pixels cannot set.
double NearlyHighest(std::vector<double> values) {
  std::erase(values, 0.0);
  if (values.empty()) return 1;
  const auto high = values.end() - 1 - std::ssize(values) / 1000;
  std::nth_element(values.begin(), high, values.end());
  return *high;
}

}  // namespace

std::string CellMap(const Foam& foam, const View& x, const std::optional<View>& y,
                    std::vector<double> point) {
  constexpr double kDecades = 4;
  const size_t columns = foam.dim() <= 4 ? 240 : (foam.dim() <= 32 ? 120 : 60);
  const size_t rows = y ? columns : 1;
  Points grid(foam.dim(), rows * columns);
  for (size_t row = 0; row < rows; ++row) {
    if (y) point[y->axis] = y->At((static_cast<double>(row) + 0.5) / static_cast<double>(rows));
    for (size_t column = 0; column < columns; ++column) {
      point[x.axis] = x.At((static_cast<double>(column) + 0.5) / static_cast<double>(columns));
      grid.Set(row * columns + column, point);
    }
  }
  for (size_t k = 0; k < grid.dim(); ++k) {
    if (foam.definition().variables[k].integer)
      std::transform(grid[k], grid[k] + grid.size(), grid[k],
                     [](double at) { return std::round(at); });
  }
  std::vector<double> levels = foam.Proposals(grid);
  for (size_t i = 0; i < levels.size(); ++i)
    levels[i] *= (x.log ? grid[x.axis][i] : 1) * (y && y->log ? grid[y->axis][i] : 1);
  const double top = NearlyHighest(levels);
  for (double& level : levels) level = 0.9 * (1 + std::log10(level / top) / kDecades);
  const double height = y ? kMapHeight : 60;
  return Frame("map of cells", kMapWidth, height, AxisOf(foam, x), y ? AxisOf(foam, *y) : Axis(),
               Image(levels, columns, height) + Outlines(foam, x, y, point, height));
}

std::string HeatMap(const Foam& foam, const Preview& preview, const View& x, const View& y) {
  const auto bins =
      static_cast<size_t>(std::clamp(std::sqrt(preview.weights.size()) / 4, 8.0, 160.0));
  std::vector<double> levels = preview.Histogram(x, y, bins);
  const double top = NearlyHighest(levels);
  for (double& level : levels) level = std::sqrt(level / top);
  return Frame("heat map of events", kMapWidth, kMapHeight, AxisOf(foam, x), AxisOf(foam, y),
               Image(levels, bins, kMapHeight));
}

std::string Projection(const Foam& foam, const Preview& preview, const View& x) {
  const auto bins =
      static_cast<size_t>(std::clamp(std::sqrt(preview.weights.size()) / 3, 8.0, 120.0));
  std::vector<double> heights = preview.Histogram(x, bins);
  const double low = std::min(std::ranges::min(heights), 0.0);
  const double span = 1.08 * (std::max(std::ranges::max(heights), 0.0) - low) + 1e-300;
  for (double& height : heights) height = (height - low) / span;
  std::vector<double> edges;
  for (size_t i = 0; i <= bins; ++i)
    edges.push_back(static_cast<double>(i) / static_cast<double>(bins));
  return Frame("projection", kPlotWidth, kPlotHeight, AxisOf(foam, x), {},
               Steps(edges, heights, -low / span));
}

std::string WeightPlot(const v1::Results& results, double ceiling) {
  std::vector<double> edges(results.histogram_edges().begin(), results.histogram_edges().end());
  const double end = ceiling * std::max(std::ceil(edges.back() / ceiling * 2.5) / 2.5, 1.2);
  for (double& edge : edges) edge /= end;
  std::vector<double> heights;
  for (const uint64_t count : results.histogram_counts())
    heights.push_back(count == 0 ? 0 : 1 + std::log10(count));
  const double decades = 2 * std::ceil((heights.empty() ? 1 : std::ranges::max(heights)) / 2);
  for (double& height : heights) height /= decades;
  const Axis y{"",
               {{0, "0"},
                {0.5, fmt::format("1e{}", decades / 2 - 1)},
                {1, fmt::format("1e{}", decades - 1)}}};
  return Frame("weight histogram", kPlotWidth, kPlotHeight, AxisOf("|weight|", {.high = end}), y,
               Steps(edges, heights, 0) + fmt::format(R"(<path class="mark" d="M{:.1f} 0V{}"/>)",
                                                      kPlotWidth * ceiling / end, kPlotHeight));
}

}  // namespace foam::server
