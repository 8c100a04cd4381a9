// foam_evaluate FORMULA DIM: from points on standard input to the formula's values on standard
// output, both as raw doubles. Unlike a foam, it passes on every value.
#include <cstdio>
#include <string>

#include "core/base/status.h"
#include "core/formula/formula.h"

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const size_t dim = std::stoul(argv[2]);
  const auto formula = foam::CompileFormula({foam::kFormula, argv[1]}, foam::UnitVariables(dim));
  if (!formula.ok()) {
    fmt::print(stderr, "{}\n", foam::MessageOf(formula.status()));
    return 2;
  }
  foam::Points point(dim, 1);
  for (std::vector<double> x(dim); std::fread(x.data(), sizeof(double), dim, stdin) == dim;) {
    point.Set(0, x);
    double value = 0;
    if (!(*formula)->Evaluate(point, &value).ok()) return 1;
    std::fwrite(&value, sizeof(value), 1, stdout);
  }
  return 0;
}
