// Densities that are given as a table: by interpolation, or as a histogram.
#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/run/lookups.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

// Of an array that must be known now.
absl::StatusOr<std::vector<double>> Known(const Value& array, std::string_view what) {
  if (array.rank == 1 && array.rows > 0) return Tabulate(array.columns[0].re, array.rows, what);
  return Invalid("{} must be an array with one axis, not of shape {}", what, array.Shape());
}

absl::StatusOr<Numbers> Rising(const Value& array, std::string_view what) {
  FOAM_ASSIGN_OR_RETURN(std::vector<double> values, Known(array, what));
  const auto fall =
      std::ranges::adjacent_find(values, [](double a, double b) { return !(a <= b); });
  if (fall == values.end()) return std::make_shared<std::vector<double>>(std::move(values));
  return Invalid("{} must rise, but row {} has {} after {}", what, fall - values.begin() + 2,
                 fall[1], fall[0]);
}

Result Interp(Values a) {
  FOAM_RETURN_IF_ERROR(CheckReal(a));
  FOAM_ASSIGN_OR_RETURN(const Numbers knots, Rising(a[1], "xp"));
  if (a[2].rank != 1 || a[2].rows != a[1].rows || a[3].rank + a[4].rank > 0) {
    return Invalid("xp and fp must be of one shape, not {} and {}, and left and right numbers",
                   a[1].Shape(), a[2].Shape());
  }
  const Term xp = Listed(a[0].graph(), knots), fp = a[2].columns[0].re;
  const Term zero = fp.Constant(0), last = fp.Constant(static_cast<double>(knots->size() - 1));
  const Term left = IsNone(a[3]) ? At(fp, zero) : a[3].columns[0].re;
  const Term right = IsNone(a[4]) ? At(fp, last) : a[4].columns[0].re;
  const auto search = Search(knots);
  return BroadcastReal(a.first(1), [&](Terms t) {
    const Term x = t[0], count = x.Call(search);
    const Term below = (count - 1).Clip(zero, last), above = count.Clip(zero, last);
    const Term x0 = At(xp, below), width = At(xp, above) - x0;
    const Term f0 = At(fp, below), f1 = At(fp, above);
    const Term share = width.Select((x - x0) / width, zero).Clip(zero, zero.Constant(1));
    // Weights keep a knot of -inf from giving NaN. The clip keeps the bounds tight.
    const Term line = share.Select((1 - share) * f0 + share * f1, f0)
                          .Clip(f0.With(Op::kMin, f1), f0.With(Op::kMax, f1));
    return (x < knots->front()).Select(left, (x > knots->back()).Select(right, line));
  });
}

// A histogram: a grid, and for each of its cells the row of its height, or -1.
struct Grid {
  std::vector<Numbers> edges;
  Numbers rows;  // Null if the cells are the rows.
};

// As in NumPy, the last bin holds its upper edge.
Result LookUp(Values points, const Grid& grid, Term heights) {
  std::vector<std::shared_ptr<const Routine>> searches;
  for (const Numbers& edges : grid.edges) searches.push_back(Search(edges));
  const auto load = grid.rows ? Load(grid.rows) : nullptr;
  const Term zero = heights.Constant(0);
  return BroadcastReal(points, [&](Terms x) {
    Term cell = zero, outside = zero;
    for (size_t k = 0; k < x.size(); ++k) {
      const std::vector<double>& edges = *grid.edges[k];
      const auto bins = static_cast<double>(edges.size() - 1);
      cell = cell * bins + (x[k].Call(searches[k]) - 1).Clip(zero, zero.Constant(bins - 1));
      outside = outside.Or(x[k] < edges.front()).Or(x[k] > edges.back());
    }
    const Term row = load ? cell.Call(load) : cell;
    return outside.Or(row < 0).Select(zero, At(heights, row.With(Op::kMax, zero)));
  });
}

// From the lower and upper end of each bin on each axis. Bins may leave gaps.
absl::StatusOr<Grid> GridOfBins(Values ends, size_t bins) {
  constexpr double kRounding = 1e-9;  // Edges that are so near, against a bin's width, are one.
  Grid grid;
  std::vector<std::vector<std::pair<size_t, size_t>>> spans;  // Of cells, by axis and bin.
  double cells = 1;
  for (size_t k = 0; k < ends.size(); k += 2) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> lows, Known(ends[k], "the bins' lower ends"));
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> highs, Known(ends[k + 1], "their upper ends"));
    if (lows.size() != bins || highs.size() != bins)
      return Invalid("there are {} heights for {} and {} ends", bins, lows.size(), highs.size());
    double narrowest = std::numeric_limits<double>::max();
    for (size_t i = 0; i < bins; ++i) {
      if (!(lows[i] < highs[i]))
        return Invalid("the bin in row {} goes from {} to {}", i + 1, lows[i], highs[i]);
      narrowest = std::min(narrowest, highs[i] - lows[i]);
    }
    std::vector<double> edges = lows;
    edges.insert(edges.end(), highs.begin(), highs.end());
    std::ranges::sort(edges);
    const auto alike = [=](double a, double b) { return !(b - a > kRounding * narrowest); };
    edges.erase(std::unique(edges.begin(), edges.end(), alike), edges.end());
    const auto place = [&](double x) {
      return std::ranges::upper_bound(edges, x) - edges.begin() - 1;
    };
    auto& own = spans.emplace_back();
    for (size_t i = 0; i < bins; ++i) own.emplace_back(place(lows[i]), place(highs[i]));
    cells *= static_cast<double>(edges.size() - 1);
    grid.edges.push_back(std::make_shared<std::vector<double>>(std::move(edges)));
  }
  if (!ends[0].graph().Spend(cells * Graph::kSecondsPerValue)) return TooMuchWork();
  std::vector<double> rows(static_cast<size_t>(cells), -1);
  const size_t width = spans.size() == 2 ? grid.edges[1]->size() - 1 : 1;
  for (size_t i = 0; i < bins; ++i) {
    const auto [first, end] = spans.size() == 2 ? spans[1][i] : std::pair<size_t, size_t>(0, 1);
    for (size_t along = spans[0][i].first; along < spans[0][i].second; ++along) {
      for (double& row : std::span(rows).subspan(along * width + first, end - first)) {
        if (row >= 0) return Invalid("the bins in rows {} and {} overlap", row + 1, i + 1);
        row = static_cast<double>(i);
      }
    }
  }
  grid.rows = std::make_shared<std::vector<double>>(std::move(rows));
  return grid;
}

absl::StatusOr<Grid> GridOfEdges(Values edges, const Value& heights) {
  Grid grid;
  size_t cells = 1;
  for (const Value& axis : edges) {
    FOAM_ASSIGN_OR_RETURN(grid.edges.emplace_back(), Rising(axis, "the edges"));
    cells *= axis.rows - 1;
  }
  if (cells > 0 && cells == heights.size() &&
      (heights.rank == 1 || (edges.size() == 2 && heights.rows == edges[0].rows - 1)))
    return grid;
  return Invalid("heights of shape {} do not fit {}{} edges; an axis has one more edge than bins",
                 heights.Shape(), edges[0].rows,
                 edges.size() == 2 ? fmt::format(" and {}", edges[1].rows) : "");
}

// Row by row, as an array.
absl::StatusOr<Term> Flattened(const Value& heights) {
  if (heights.rank < 2) return heights.columns[0].re;
  const size_t width = heights.columns.size();
  std::vector<double> flat;
  for (size_t k = 0; k < width; ++k) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<double> column,
                          Tabulate(heights.columns[k].re, heights.rows, "a matrix of heights"));
    if (k == 0 &&
        !heights.graph().Spend(static_cast<double>(heights.size()) * Graph::kSecondsPerValue))
      return TooMuchWork();
    flat.resize(heights.size());
    for (size_t i = 0; i < column.size(); ++i) flat[i * width + k] = column[i];
  }
  return Value::Array(heights.graph(), std::move(flat)).columns[0].re;
}

// After the point come each axis's edges, or its two ends, or the two ends of each bin.
Result Histogram(size_t dim, Values a) {
  FOAM_RETURN_IF_ERROR(CheckReal(a));
  const Value& heights = a.back();
  std::vector<Value> axes(a.begin() + static_cast<ptrdiff_t>(dim), a.end() - 1);
  if ((axes.size() != dim && axes.size() != 2 * dim) || heights.rank == 0) {
    return Invalid("write {}", dim == 1 ? "hist(x, edges, heights) or hist(x, low, high, heights)"
                                        : "hist2d(x, y, xedges, yedges, heights), or xlow, xhigh, "
                                          "ylow, yhigh in place of the edges");
  }
  if (axes.size() > dim && axes[0].rank == 0) {
    std::vector<Value> even;
    for (size_t k = 0; k < dim; ++k) {
      const size_t bins = k == 0 ? heights.rows : heights.columns.size();
      const Value arguments[] = {
          axes[2 * k], axes[2 * k + 1],
          Value::Of(heights.columns[0].re.Constant(static_cast<double>(bins + 1)))};
      FOAM_ASSIGN_OR_RETURN(even.emplace_back(), FindFunction("linspace")->build(arguments));
    }
    axes = std::move(even);
  }
  FOAM_ASSIGN_OR_RETURN(const Grid grid, axes.size() > dim ? GridOfBins(axes, heights.size())
                                                           : GridOfEdges(axes, heights));
  FOAM_ASSIGN_OR_RETURN(const Term flat, Flattened(heights));
  return LookUp(a.first(dim), grid, flat);
}

}  // namespace

Library TabulatedFunctions() {
  return {
      {"interp", {"x, xp, fp, left=None, right=None", Interp}},
      {"hist", {"x, edges, heights, ...", [](Values a) { return Histogram(1, a); }}},
      {"hist2d", {"x, y, xedges, yedges, heights, ...", [](Values a) { return Histogram(2, a); }}}};
}

}  // namespace foam::formula
