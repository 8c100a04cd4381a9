#include "core/formula/syntax/pasted.h"

#include <algorithm>
#include <cmath>
#include <map>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/formula/functions/functions.h"

namespace foam::formula {
namespace {

using Kind = Token::Kind;

bool IsWord(const Token& token) { return token.kind != Kind::kSymbol && token.kind != Kind::kEnd; }
bool EndsOperand(const Token& token) { return IsWord(token) || token.Is(")") || token.Is("]"); }

// Whether the text reads as a formula, and not as words.
bool CouldBeDivisor(std::string_view text, const std::set<std::string>& names) {
  constexpr size_t kShortestWord = 3;
  const absl::StatusOr<std::vector<Token>> tokens = Tokenize(text);
  if (!tokens.ok() || std::ranges::adjacent_find(*tokens, [](const Token& a, const Token& b) {
                        return EndsOperand(a) && IsWord(b);
                      }) != tokens->end())
    return false;
  const Token& first = *std::ranges::find_if(
      *tokens, [](const Token& token) { return !token.Is("(") && !token.Is("-"); });
  if (first.kind != Kind::kName) return IsWord(first);
  return first.text.size() < kShortestWord ||
         !std::ranges::all_of(first.text, absl::ascii_isalpha) || names.contains(first.text) ||
         FindConstant(first.text) || (FindFunction(first.text) != nullptr && (&first)[1].Is("("));
}

}  // namespace

absl::Status CheckSlashes(const Script& script, const Vocabulary& known) {
  std::set<std::string> names = known.values;
  names.insert(known.functions.begin(), known.functions.end());
  for (const Token& token : script.tokens) {
    if (token.kind == Kind::kName) names.insert(token.text);
  }
  const std::string_view source = script.source;
  int brackets = 0;
  for (size_t i = 1; i < script.tokens.size(); ++i) {
    const Token& last = script.tokens[i - 1];
    brackets += (last.Is("(") || last.Is("[") ? 1 : 0) - (last.Is(")") || last.Is("]") ? 1 : 0);
    if (!EndsOperand(last)) continue;
    for (const size_t at : script.tokens[i].slashes) {
      // In Python, only brackets carry an expression over to the next line.
      if (brackets == 0 && source.find_first_of("\r\n", last.end) < at) break;
      const std::string_view rest = source.substr(at + 2);
      if (CouldBeDivisor(rest.substr(0, rest.find_first_of("\r\n")), names))
        return ErrorAt(source, at, "'//' is ambiguous here; write floor(a/b), or # for a comment");
    }
  }
  return absl::OkStatus();
}

absl::Status CheckOperator(std::string_view source, const Token& symbol, const Value* left,
                           const Value& right) {
  const std::string_view written = Written(source, symbol);
  const bool truths = right.is_truth && (left == nullptr || left->is_truth);
  const auto refuse = [&](const char* why) {
    return ErrorAt(source, symbol.begin, fmt::format("'{}' {}", written, why));
  };
  if (written == "^" && truths)
    return refuse("is a power here; for the exclusive or of two conditions write !=");
  if ((written == "&" || written == "|" || written == "~") && !truths) {
    return refuse(
        "works on the bits of numbers elsewhere, and takes only comparisons here; write &&, || or "
        "! "
        "for logic, or mod(n, 2) for the last bit");
  }
  if ((written == "and" && !right.is_truth) || (written == "or" && !truths)) {
    return refuse(
        "gives one of its operands in Python, and 0 or 1 in C++; write && or || for the latter, or "
        "a ? b : c");
  }
  return absl::OkStatus();
}

absl::Status CheckCall(std::string_view source, const Syntax& call) {
  if (call.token->text != "landau" || call.parts.size() != 1 ||
      call.parts[0].kind != Syntax::Kind::kLiteral)
    return absl::OkStatus();
  return ErrorAt(source, call.token->begin,
                 "in ROOT this stands for [0]*Landau(x, [1], [2]), with parameters that count from "
                 "its number; write that out");
}

std::string Respell(std::string_view source) {
  const std::map<std::string_view, std::string_view> plain = {
      {"&", "&&"}, {"and", "&&"}, {"|", "||"}, {"or", "||"}, {"~", "!"}, {"^", "**"}};
  std::string text;
  size_t done = 0;
  const auto replace = [&](size_t begin, size_t end, std::string_view with) {
    text.append(source.substr(done, begin - done)).append(with);
    done = end;
  };
  const std::vector<Token> tokens = Tokenize(source).value_or(std::vector<Token>());
  for (const Token& token : tokens) {
    for (const size_t at : token.slashes) replace(at, at + 2, "#");
    const std::string_view written = Written(source, token);
    if (plain.contains(written)) replace(token.begin, token.end, plain.at(written));
    if (written == "landau" && (&token)[1].Is("(") && (&token)[2].kind == Kind::kNumber)
      replace((&token)[2].begin, (&token)[2].begin, "0 + ");
  }
  return text.append(source.substr(done));
}

}  // namespace foam::formula
