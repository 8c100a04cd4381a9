#include "core/formula/families.h"

#include "core/base/status.h"
#include "core/formula/formula.h"

namespace foam {
namespace {

// A family is a formula with a sum over the axes in it: `term` is written once for each, with {0}
// for the variable, and joined by `joint`. In `whole`, s is the result, d the dimension, t the
// squared distance from camel's second hump, and `second` the second variable.
struct Family {
  const char* id;
  const char* description;
  const char* term;
  const char* joint;
  const char* whole;
  std::vector<ParamInfo> params;
};

std::vector<Family> Families() {
  const ParamInfo a{"a", ParamType::kReal, "5", "difficulty, the same on every axis"};
  const ParamInfo u{"u", ParamType::kReal, "0.5", "position, the same on every axis"};
  const ParamInfo width{"width", ParamType::kReal, "0.1", "width of each hump"};
  return {
      {"camel",
       "two Gaussian humps, at 1/3 and 2/3 on the diagonal; the mFOAM paper's example",
       "({0}-1/3)^2",
       "+",
       "(exp(-s/width^2) + exp(-t/width^2)) / (2*(width^2*pi)^(d/2))",
       {width}},
      {"genz-oscillatory",
       "cos(2 pi u + a sum x); needs --signed",
       "{0}",
       "+",
       "cos(2*pi*u + a*s)",
       {a, u}},
      {"genz-product-peak",
       "product of 1 / (a^-2 + (x - u)^2)",
       "(a^-2 + ({0}-u)^2)",
       "*",
       "1/s",
       {a, u}},
      {"genz-corner-peak", "(1 + a sum x)^-(dim + 1)", "{0}", "+", "(1 + a*s)^-(d+1)", {a}},
      {"genz-gaussian", "exp(-a^2 sum (x - u)^2)", "({0}-u)^2", "+", "exp(-a^2*s)", {a, u}},
      {"genz-continuous", "exp(-a sum |x - u|)", "abs({0}-u)", "+", "exp(-a*s)", {a, u}},
      {"genz-discontinuous",
       "exp(a sum x) where the first two variables are at most u, else 0",
       "{0}",
       "+",
       "x[0] > u || second > u ? 0 : exp(a*s)",
       {a, u}},
  };
}

std::string OverAxes(const char* term, const char* joint, size_t dim) {
  std::string text;
  for (size_t k = 0; k < dim; ++k) {
    text += (k == 0 ? "" : joint) + fmt::format(fmt::runtime(term), fmt::format("x{}", k));
  }
  return text;
}

}  // namespace

void AddFamilies(Registry& registry) {
  for (const Family& family : Families()) {
    const auto factory = [family](const IntegrandSpec& spec, std::span<const Variable> variables) {
      const size_t dim = variables.size();
      const std::string text =
          fmt::format("d = {}; second = x{}; s = {}; t = {}; {}", dim, dim > 1 ? 1 : 0,
                      OverAxes(family.term, family.joint, dim), OverAxes("({0}-2/3)^2", "+", dim),
                      family.whole);
      return CompileFormula({kFormula, text, spec.params}, UnitVariables(dim));
    };
    registry
        .Add({.id = family.id,
              .version = "1",
              .description = family.description,
              .params = family.params},
             factory)
        .IgnoreError();
  }
}

}  // namespace foam
