// Sums over the rows of a table, against the same loops as a C programmer would write them.
#include <random>

#include "core/formula/formula.h"
#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

struct Rows {
  std::vector<double> x, y, err;
};

[[gnu::noinline]] double ChiSquare(const Rows& d, double a, double b) {
  double sum = 0;
  for (size_t i = 0; i < d.x.size(); ++i) {
    const double z = (d.y[i] - a - b * d.x[i]) / d.err[i];
    sum += z * z;
  }
  return sum;
}

[[gnu::noinline]] double Normal(const Rows& d, double a, double b) {
  double sum = 0;
  for (size_t i = 0; i < d.x.size(); ++i) {
    const double z = (d.y[i] - a - b * d.x[i]) / d.err[i];
    sum += -0.5 * z * z - std::log(d.err[i]) - 0.91893853320467274;
  }
  return sum;
}

[[gnu::noinline]] double Mixture(const Rows& d, double a, double b) {
  double sum = 0;
  for (const double x : d.x) sum += std::log(a * std::exp(-(x - b) * (x - b)) + 1 - a);
  return sum;
}

// Seconds for one point, as a formula and in C.
std::pair<double, double> Time(const char* text, double (*loop)(const Rows&, double, double),
                               size_t rows) {
  std::mt19937_64 random(1);
  Rows d;
  for (std::vector<double>* column : {&d.x, &d.y, &d.err}) {
    for (size_t i = 0; i < rows; ++i)
      column->push_back(std::uniform_real_distribution(0.5, 2.0)(random));
  }
  const Table table{{MakeColumn("x", d.x), MakeColumn("y", d.y), MakeColumn("err", d.err)}};
  const auto formula = Must(CompileFormula({.text = text, .tables = {{"d", table}}},
                                           std::vector<Variable>{{"a"}, {"b"}}));
  Points points(2, 20'000'000 / rows);
  for (size_t i = 0; i < points.size(); ++i) points[1][i] = std::sin(i);
  std::vector<double> ours(points.size()), theirs(points.size());
  const double as_formula = MedianSeconds([&] { Must(formula->Evaluate(points, ours.data())); });
  const double in_c = MedianSeconds([&] {
    for (size_t i = 0; i < points.size(); ++i) theirs[i] = loop(d, points[0][i], points[1][i]);
  });
  if (!(std::abs(ours[1] / theirs[1] - 1) < 1e-10)) Must(absl::InternalError("the sums differ"));
  const auto count = static_cast<double>(points.size());
  return {as_formula / count, in_c / count};
}

}  // namespace

void TableRows() {
  const std::pair<const char*, double (*)(const Rows&, double, double)> sums[] = {
      {"sum(((d.y - a - b*d.x)/d.err)^2)", ChiSquare},
      {"sum(norm.logpdf(d.y, a + b*d.x, d.err))", Normal},
      {"sum(log(a*exp(-(d.x - b)^2) + 1 - a))", Mixture}};
  fmt::print(
      "| Sum | Speed against C, 10⁴ rows | Time for 10⁵ rows | for 10⁶ |\n|---|---|---|---|\n");
  for (const auto& [text, loop] : sums) {
    const auto [ours, theirs] = Time(text, loop, 10'000);
    fmt::print("| `{}` | {:.1f} | {:.1f} times | {:.0f} times |\n", text, theirs / ours,
               Time(text, loop, 100'000).first / ours, Time(text, loop, 1'000'000).first / ours);
  }
}

}  // namespace foam::testing
