#include "core/formula/syntax/operators.h"

#include "core/formula/functions/functions.h"

namespace foam::formula {
namespace {

using Pair = std::span<const Number>;

constexpr std::pair<std::string_view, Number (*)(Pair)> kArithmetic[] = {
    {"+", [](Pair a) { return a[0] + a[1]; }},
    {"-", [](Pair a) { return a[0] - a[1]; }},
    {"*", [](Pair a) { return a[0] * a[1]; }},
    {"/", [](Pair a) { return a[0] / a[1]; }},
    {"^", [](Pair a) { return Power(a[0], a[1]); }}};

Term Decide(const Token& symbol, Term a, Term b) {
  if (symbol.Is("||") || symbol.Is("|")) return a.Or(b);
  if (symbol.Is("&&") || symbol.Is("&")) return a.And(b);
  if (symbol.Is("==")) return a.With(Op::kEqual, b);
  if (symbol.Is("!=")) return a.With(Op::kNotEqual, b);
  const Op op = symbol.text.ends_with('=') ? Op::kLessEqual : Op::kLess;
  return symbol.text.starts_with('<') ? a.With(op, b) : b.With(op, a);
}

}  // namespace

Result ApplyPrefix(const Token& symbol, const Value& operand) {
  if (symbol.Is("-")) return Broadcast({&operand, 1}, [](Pair a) { return -a[0]; });
  if (symbol.Is("√")) return Broadcast({&operand, 1}, [](Pair a) { return Sqrt(a[0]); });
  return AsTruth(BroadcastReal({&operand, 1}, [](Terms a) { return a[0].Not(); }));
}

Result ApplyInfix(const Token& symbol, const Value& left, const Value& right) {
  const Value both[] = {left, right};
  if (symbol.Is("@")) return FindFunction("matmul")->build(both);
  for (const auto& [written, apply] : kArithmetic) {
    if (symbol.Is(written)) return Broadcast(both, apply);
  }
  return AsTruth(BroadcastReal(both, [&](Terms a) { return Decide(symbol, a[0], a[1]); }));
}

}  // namespace foam::formula
