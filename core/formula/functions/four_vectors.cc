// Functions of four-vectors: arrays of E, px, py, pz, or matrices with one in each row.
#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

// Gets the components of each argument in turn, and gives a number or a four-vector.
using OfComponents = std::function<std::vector<Term>(Terms)>;

Result Apply(Values arguments, const OfComponents& function) {
  std::vector<Value> components;
  for (const Value& a : arguments) {
    if (a.rank == 0 || (a.rank == 1 ? a.rows : a.columns.size()) != 4) {
      return Invalid(
          "this takes four-vectors, of shape (4,) or (n, 4), not {}; for other products use @",
          a.Shape());
    }
    for (size_t mu = 0; mu < 4; ++mu) {
      const Number& array = a.columns[a.rank == 1 ? 0 : mu];
      components.push_back(a.rank == 1
                               ? Value::Of(At(array, array.re.Constant(static_cast<double>(mu))))
                               : Value::Array(array, a.rows));
    }
  }
  std::vector<Value> parts;
  for (size_t count = 1; parts.size() < count;) {
    FOAM_ASSIGN_OR_RETURN(Value part, BroadcastReal(components, [&](Terms terms) {
                            const std::vector<Term> all = function(terms);
                            count = all.size();
                            return all[parts.size()];
                          }));
    parts.push_back(std::move(part));
  }
  if (parts.size() == 1) return parts[0];
  FOAM_ASSIGN_OR_RETURN(const Value stack, Stack(parts[0].graph(), parts));
  return Transposed(stack);
}

Function Scalar(std::string_view parameters, const std::function<Term(Terms)>& function) {
  return {parameters,
          [=](Values a) { return Apply(a, [&](Terms t) { return std::vector{function(t)}; }); }};
}

Term Call(const char* name, std::initializer_list<Term> arguments) {
  std::vector<Value> values;
  for (const Term argument : arguments) values.push_back(Value::Of(argument));
  return FindFunction(name)->build(values)->columns[0].re;
}

Term Spatial(Terms a, Terms b) { return a[1] * b[1] + a[2] * b[2] + a[3] * b[3]; }
Term Dot(Terms a, Terms b) { return a[0] * b[0] - Spatial(a, b); }
Term Mass(Terms p) { return Dot(p, p).With(Op::kMax, p[0].Constant(0)).Sqrt(); }
Term Pt(Terms p) { return (p[1].Square() + p[2].Square()).Sqrt(); }
Term Eta(Terms p) { return Call("arcsinh", {p[3] / Pt(p)}); }
Term Rapidity(Terms p) { return ((p[0] + p[3]) / (p[0] - p[3])).Log() * 0.5; }

Term DeltaR(Terms both) {
  const Terms a = both, b = both.subspan(4);
  const Term angle = Call("arctan2", {a[1] * b[2] - a[2] * b[1], a[1] * b[1] + a[2] * b[2]});
  return ((Eta(a) - Eta(b)).Square() + angle.Square()).Sqrt();
}

// Out of the rest frame of the second, or with the sign -1 into it.
Function Boost(double sign) {
  const auto boost = [=](Terms both) {
    const Terms p = both, q = both.subspan(4);
    const Term mass = Mass(q), energy = (p[0] * q[0] + Spatial(p, q) * sign) / mass;
    const Term along = (p[0] + energy) / (q[0] + mass) * sign;
    return std::vector{energy, p[1] + q[1] * along, p[2] + q[2] * along, p[3] + q[3] * along};
  };
  return {"p, q", [=](Values a) { return Apply(a, boost); }};
}

}  // namespace

Library FourVectors() {
  Library library = {{"minkowski", Scalar("p, q", [](Terms t) { return Dot(t, t.subspan(4)); })},
                     {"mass", Scalar("p", Mass)},
                     {"pt", Scalar("p", Pt)},
                     {"eta", Scalar("p", Eta)},
                     {"rapidity", Scalar("p", Rapidity)},
                     {"phi", Scalar("p",
                                    [](Terms p) {
                                      return Call("arctan2", {p[2], p[1]});
                                    })},
                     {"delta_r", Scalar("p, q", DeltaR)},
                     {"boost", Boost(1)},
                     {"rest_frame", Boost(-1)}};
  size_t mu = 0;
  for (const char* name : {"vector.E", "vector.px", "vector.py", "vector.pz"})
    library.emplace_back(name, Scalar("p", [own = mu++](Terms p) { return p[own]; }));
  return library;
}

}  // namespace foam::formula
