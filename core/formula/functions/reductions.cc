// Functions that join the elements of an array.
#include <cmath>
#include <limits>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

// The elements that are joined into one number: these, on each of the rows if there are any.
struct Line {
  std::span<const Number> numbers;
  std::optional<size_t> rows;

  double size() const { return static_cast<double>(numbers.size() * rows.value_or(1)); }

  Term Join(Op op, absl::FunctionRef<Term(const Number&)> part) const {
    Term total = part(numbers[0]);
    for (const Number& number : numbers.subspan(1)) total = total.With(op, part(number));
    return rows ? Reduce(op, total, *rows) : total;
  }
  Term Join(Op op) const {
    return Join(op, [](const Number& number) { return number.re; });
  }
  bool is_complex() const {
    return std::ranges::any_of(numbers, [](const Number& each) { return each.im.has_value(); });
  }
};

using Statistic = std::function<Number(const Line&)>;

Number Sum(const Line& line) {
  const Term re = line.Join(Op::kAdd);
  if (!line.is_complex()) return {re};
  return {re, line.Join(Op::kAdd, &Number::Imaginary)};
}

Number Mean(const Line& line) {
  return Sum(line).Each([&](Term part) { return part / line.size(); });
}

Number Product(const Line& line) {
  if (!line.is_complex()) return {line.Join(Op::kMultiply)};
  const Term size = line.Join(Op::kMultiply, [](const Number& each) { return Abs(each).re; });
  const Term angle = line.Join(Op::kAdd, [](const Number& each) { return Angle(each).re; });
  return {size * angle.With(Op::kCos), size * angle.With(Op::kSin)};
}

// The clips change no value. They keep infinities apart, and the bounds tight.
Number LogSumExp(const Line& line) {
  const Term top = line.Join(Op::kMax);
  const Term largest = top.Constant(std::numeric_limits<double>::max());
  const Term shift = top.Clip(-largest, largest);
  const Term sum = line.Join(Op::kAdd, [&](const Number& each) { return (each.re - shift).Exp(); });
  return {top + sum.Clip(top.Constant(1), top.Constant(std::max(line.size(), 1.0))).Log()};
}

Result Along(const Value& array, const Value& axis, const Statistic& statistic) {
  if (array.rank == 0) {
    return Invalid(
        "this takes an array, not one number; for an array of variables write --var 'x[3]=0:1'");
  }
  if (IsNone(axis)) return Value::Of(statistic({array.columns, array.rows}));
  const double given = axis.constant().value_or(NAN);
  const double place = given < 0 ? given + array.rank : given;
  if (place == 1 && array.rank == 2) return Value::Array(statistic({array.columns}), array.rows);
  if (place != 0) return Invalid("an array of shape {} has no such axis", array.Shape());
  std::vector<Number> each;
  for (const Number& column : array.columns) each.push_back(statistic({{&column, 1}, array.rows}));
  return array.rank == 1 ? Value::Of(each[0]) : Value::Array(array.graph(), each);
}

Function OfComplex(const Statistic& statistic) {
  return {"a, axis=None", [=](Values a) { return Along(a[0], a[1], statistic); }};
}

Function OfReal(const Statistic& statistic) {
  return {"a, axis=None", [=](Values a) -> Result {
            FOAM_RETURN_IF_ERROR(CheckReal(a));
            return Along(a[0], a[1], statistic);
          }};
}

Function Quantifier(Op op) {
  const Function joined = OfReal([=](const Line& line) {
    return Number{line.Join(op, [](const Number& each) { return each.re.Truth(); }) > 0};
  });
  return {"a, axis=None", [=](Values a) { return AsTruth(joined.build(a)); }};
}

Function Spread(bool root) {
  return {"a, axis=None, ddof=0", [=](Values a) -> Result {
            FOAM_RETURN_IF_ERROR(CheckReal(a));
            if (a[2].rank > 0) return Invalid("ddof is one number");
            return Along(a[0], a[1], [&](const Line& line) {
              const Term mean = Mean(line).re;
              const Term variance = line.Join(Op::kAdd, [&](const Number& each) {
                return (each.re - mean).Square();
              }) / (line.size() - a[2].columns[0].re);
              return Number{root ? variance.Sqrt() : variance};
            });
          }};
}

// Of one array, or of several arguments element by element. In NumPy's, an array's axis may follow
// it.
Function Extreme(Op op, const std::string& of_several, bool numpy = false) {
  const Function of_one = OfReal([=](const Line& line) { return Number{line.Join(op)}; });
  Function either("a, ...", [=](Values a) -> Result {
    if (numpy && a.size() == 3 && a[0].rank > 0 && IsNone(a.back())) return of_one.build(a);
    if (a.size() > 2 && !IsNone(a.back())) return Invalid("axis goes with one array");
    if (a.size() > 2) return FindFunction(of_several)->build(a.first(a.size() - 1));
    if (a[0].rank == 0) return Invalid("this takes an array, or at least 2 arguments");
    return of_one.build(a);
  });
  either.signature.last_by_name = "axis";
  return either;
}

Function Softmax(bool as_log) {
  return {"x, axis=None", [=](Values a) -> Result {
            FOAM_ASSIGN_OR_RETURN(Value total, OfReal(LogSumExp).build(a));
            if (total.rank == 1 && std::abs(a[1].constant().value_or(0)) == 1) total.rank = 2;
            return BroadcastReal(std::array{a[0], total}, [=](Terms t) {
              return as_log ? t[0] - t[1] : (t[0] - t[1]).Exp();
            });
          }};
}

}  // namespace

Library Reductions() {
  return {{"softmax", Softmax(false)},
          {"log_softmax", Softmax(true)},
          {"sum", OfComplex(Sum)},
          {"prod", OfComplex(Product)},
          {"mean", OfComplex(Mean)},
          {"logsumexp", OfReal(LogSumExp)},
          {"var", Spread(false)},
          {"std", Spread(true)},
          {"min", Extreme(Op::kMin, "minimum")},
          {"amin np.min numpy.min jnp.min", Extreme(Op::kMin, "minimum", true)},
          {"amax np.max numpy.max jnp.max", Extreme(Op::kMax, "maximum", true)},
          {"max", Extreme(Op::kMax, "maximum")},
          {"all", Quantifier(Op::kMin)},
          {"any", Quantifier(Op::kMax)}};
}

}  // namespace foam::formula
