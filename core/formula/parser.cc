#include "core/formula/parser.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/functions.h"
#include "core/formula/lexer.h"

namespace foam::formula {
namespace {

using Kind = Token::Kind;
using Result = absl::StatusOr<Term>;

// How tightly an operator binds.
enum Level { kOr = 1, kAnd, kEquality, kComparison, kSum, kProduct, kPrefix };

struct Infix {
  std::string_view symbol;
  Level level;
  Term (*build)(Term, Term);
};

constexpr Infix kInfixes[] = {
    {"||", kOr, [](Term a, Term b) { return a.Or(b); }},
    {"|", kOr, [](Term a, Term b) { return a.Or(b); }},
    {"&&", kAnd, [](Term a, Term b) { return a.And(b); }},
    {"&", kAnd, [](Term a, Term b) { return a.And(b); }},
    {"==", kEquality, [](Term a, Term b) { return a.With(Op::kEqual, b); }},
    {"!=", kEquality, [](Term a, Term b) { return a.With(Op::kNotEqual, b); }},
    {"<", kComparison, [](Term a, Term b) { return a < b; }},
    {">", kComparison, [](Term a, Term b) { return b < a; }},
    {"<=", kComparison, [](Term a, Term b) { return a.With(Op::kLessEqual, b); }},
    {">=", kComparison, [](Term a, Term b) { return b.With(Op::kLessEqual, a); }},
    {"+", kSum, [](Term a, Term b) { return a + b; }},
    {"-", kSum, [](Term a, Term b) { return a - b; }},
    {"*", kProduct, [](Term a, Term b) { return a * b; }},
    {"/", kProduct, [](Term a, Term b) { return a / b; }},
};

// Words of C and Python that may stand in front of a pasted statement.
constexpr std::string_view kIgnoredWords[] = {"const", "constexpr", "static",   "double",
                                              "float", "auto",      "Double_t", "return"};

const Infix* FindInfix(const Token& token) {
  const auto* found = std::ranges::find(kInfixes, token.text, &Infix::symbol);
  return token.kind == Kind::kSymbol && found != std::end(kInfixes) ? found : nullptr;
}

bool Compares(const Infix* op) {
  return op != nullptr && (op->level == kEquality || op->level == kComparison);
}

bool StartsOperand(const Token& token) {
  return token.kind == Kind::kNumber || token.kind == Kind::kName || token.Is("(") || token.Is("√");
}

class Parser {
 public:
  Parser(std::string_view source, std::vector<Token> tokens, const Scope& scope, Graph& graph)
      : source_(source), tokens_(std::move(tokens)), scope_(scope), graph_(graph) {
    for (const auto& [name, value] : scope.params) names_[name] = Constant(value);
    for (size_t k = 0; k < scope.variables.size(); ++k) names_[scope.variables[k]] = Axis(k);
  }

  // Definitions, then the value. The last definition can serve as the value.
  Result Formula() {
    for (;;) {
      while (Peek().kind == Kind::kName && !names_.contains(Peek().text) &&
             std::ranges::count(kIgnoredWords, Peek().text) > 0) {
        Next();
      }
      const Token& first = Peek();
      const bool defines = first.kind == Kind::kName && Peek(1).Is("=");
      if (defines && names_.contains(first.text)) {
        return Fail(
            first, "'{}' already has a meaning; pick another name, or compare with ==", first.text);
      }
      if (defines) at_ += 2;
      signed_line_ = nullptr;
      FOAM_ASSIGN_OR_RETURN(const Term value, Expression());
      bool separated = Peek().starts_line && StartsOperand(Peek());
      while (Take(";")) separated = true;
      if (Peek().kind == Kind::kEnd) {
        if (!defines || signed_line_ == nullptr) return value;
        return Fail(
            *signed_line_,
            "does this line go on with '{}'? End the line above with ';', or move the sign up",
            first.text);
      }
      if (!separated) return Unexpected("an operator");
      if (!defines) {
        return Fail(Peek(),
                    "the formula's value is complete before this; join the parts with an operator");
      }
      names_[first.text] = value;
    }
  }

 private:
  const Token& Peek(size_t ahead = 0) const {
    return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
  }
  const Token& Next() { return tokens_[std::min(at_++, tokens_.size() - 1)]; }
  bool Take(std::string_view symbol) {
    if (!Peek().Is(symbol)) return false;
    ++at_;
    return true;
  }
  std::string_view Written(const Token& token) const {
    constexpr size_t kLongest = 64;
    return source_.substr(token.begin, std::min(token.end - token.begin, kLongest));
  }
  Term Constant(double value) { return {&graph_, graph_.Constant(value)}; }
  Term Axis(size_t k) { return {&graph_, graph_.Variable(static_cast<uint32_t>(k))}; }

  template <typename... Args>
  absl::Status Fail(const Token& token, fmt::format_string<Args...> format, Args&&... args) const {
    return ErrorAt(source_, token.begin, fmt::format(format, std::forward<Args>(args)...));
  }

  // Whether token `index` is a comma with digits hard against both sides.
  bool IsTightComma(size_t index) const {
    if (index == 0 || index + 1 >= tokens_.size() || !tokens_[index].Is(",")) return false;
    const Token& before = tokens_[index - 1];
    const Token& after = tokens_[index + 1];
    return before.kind == Kind::kNumber && after.kind == Kind::kNumber &&
           before.end + 1 == after.begin;
  }

  absl::Status DecimalComma(size_t index) const {
    return Fail(tokens_[index], "a comma is not a decimal point; write {}.{}",
                Written(tokens_[index - 1]), Written(tokens_[index + 1]));
  }

  // Explains why the next token cannot follow a complete operand.
  absl::Status Unexpected(std::string_view expected) const {
    const Token& token = Peek();
    if (IsTightComma(at_)) return DecimalComma(at_);
    if (StartsOperand(token)) {
      return Fail(token, "an operator is missing; for a product write {}*{}",
                  Written(tokens_[at_ - 1]), Written(token));
    }
    if (token.Is("=")) return Fail(token, "'=' defines a name; to compare, write ==");
    if (token.Is("%"))
      return Fail(token, "'%' differs between languages; write fmod(a, b) or mod(a, b)");
    if (token.Is("!")) return Fail(token, "for a factorial write factorial(n)");
    if (token.Is(")") && brackets_ == 0) return Fail(token, "this ')' has no '('");
    return Expected(expected);
  }

  absl::Status Expected(std::string_view expected) const {
    if (Peek().kind == Kind::kEnd)
      return Fail(Peek(), "expected {}, but the formula ends", expected);
    return Fail(Peek(), "expected {}, not '{}'", expected, Written(Peek()));
  }

  absl::Status Expect(std::string_view symbol) {
    return Take(symbol) ? absl::OkStatus() : Unexpected(fmt::format("'{}'", symbol));
  }

  template <typename Rule>
  Result Nested(Rule rule) {
    if (depth_ >= scope_.max_depth) {
      return Fail(Peek(), "the formula nests deeper than the limit of {} (--max-formula-depth)",
                  scope_.max_depth);
    }
    ++depth_;
    Result result = rule();
    --depth_;
    return result;
  }

  Result Expression() {
    return Nested([this]() -> Result {
      FOAM_ASSIGN_OR_RETURN(const Term first, Binary(kOr));
      const bool c_style = Take("?");
      if (!c_style && !Take("if")) return first;
      FOAM_ASSIGN_OR_RETURN(const Term second, Expression());
      FOAM_RETURN_IF_ERROR(Expect(c_style ? ":" : "else"));
      FOAM_ASSIGN_OR_RETURN(const Term third, Expression());
      return c_style ? first.Select(second, third) : second.Select(first, third);
    });
  }

  Result Binary(int level) {
    FOAM_ASSIGN_OR_RETURN(Term left, Prefix());
    const Infix* previous = nullptr;
    for (const Infix* op = FindInfix(Peek()); op != nullptr && op->level >= level;
         op = FindInfix(Peek())) {
      const Token& token = Next();
      if (Compares(op) && Compares(previous) && op->level == previous->level) {
        return Fail(token, "comparisons do not chain; write a {} b && b {} c", previous->symbol,
                    op->symbol);
      }
      if (op->level == kSum && token.starts_line && brackets_ == 0) signed_line_ = &token;
      FOAM_ASSIGN_OR_RETURN(const Term right, Binary(op->level + 1));
      left = op->build(left, right);
      previous = op;
    }
    return left;
  }

  // A sign binds looser than a power, and powers group to the right: -a^b^c is -(a^(b^c)).
  Result Prefix() {
    const auto operand = [this](int level) {
      return Nested([this, level] { return Binary(level); });
    };
    if (Take("+")) return operand(kPrefix);
    if (Peek().Is("-") || Peek().Is("!") || Peek().Is("not") || Peek().Is("√")) {
      const Token& token = Next();
      FOAM_ASSIGN_OR_RETURN(const Term value, operand(token.Is("not") ? kEquality : kPrefix));
      if (token.Is("√")) return value.With(Op::kSqrt);
      return token.Is("-") ? -value : value.Not();
    }
    FOAM_ASSIGN_OR_RETURN(const Term base, Primary());
    if (!Take("^")) return base;
    FOAM_ASSIGN_OR_RETURN(const Term exponent, operand(kPrefix));
    return base.Power(exponent);
  }

  Result Primary() {
    if (Peek().kind == Kind::kNumber) return Constant(Next().number);
    if (Peek().kind == Kind::kName) return Name(Next());
    if (Peek().Is("[")) return Subscript(Peek());
    if (Peek().Is("|")) return Fail(Peek(), "for an absolute value write abs(...)");
    if (!Take("(")) return Expected("a number, a name or '('");
    ++brackets_;
    FOAM_ASSIGN_OR_RETURN(const Term value, Expression());
    FOAM_RETURN_IF_ERROR(Expect(")"));
    --brackets_;
    return value;
  }

  Result Name(const Token& name) {
    if (Peek().Is("[")) return Subscript(name);
    const auto known = names_.find(name.text);
    const std::optional<double> constant = FindConstant(name.text);
    const Function* function = FindFunction(name.text);
    const bool called = Peek().Is("(") && (known == names_.end() || !Peek().starts_line);
    if (called && function != nullptr) return Call(name, *function);
    if (known != names_.end()) return known->second;
    if (constant) {
      if (called && Peek(1).Is(")")) at_ += 2;  // TMath::Pi()
      return Constant(*constant);
    }
    const size_t axis = name.text.size() == 1 ? std::string_view("xyz").find(name.text) : SIZE_MAX;
    if (axis < scope_.variables.size() && scope_.variables[axis] == fmt::format("x{}", axis)) {
      return Axis(axis);
    }
    if (function != nullptr) {
      return Fail(name, "'{0}' is a function; write {0}(...), or give it a value with --param",
                  Written(name));
    }
    std::vector<std::string> names;
    for (const auto& [defined, value] : names_) names.push_back(defined);
    for (std::string& built_in : BuiltInNames()) names.push_back(std::move(built_in));
    const std::string suggestion =
        Suggestion(name.text.substr(name.text.find_last_of(".:") + 1), names);
    if (called) return Fail(name, "unknown function '{}'{}", Written(name), suggestion);
    constexpr size_t kMostListed = 12;
    const auto listed = scope_.variables.first(std::min(scope_.variables.size(), kMostListed));
    return Fail(name, "unknown name '{}' (the variables are {}{}; --param sets others){}",
                Written(name), List(listed), listed.size() < scope_.variables.size() ? ", ..." : "",
                suggestion);
  }

  // ROOT's x[0] for a variable, and [0], [mass], p[0] or par[0] for a parameter.
  Result Subscript(const Token& name) {
    Next();
    const Token& index = Next();
    const bool whole = index.kind == Kind::kNumber && index.number == std::floor(index.number);
    if ((!whole && index.kind != Kind::kName) || !Take("]")) {
      return Fail(index, "square brackets hold an index, as in x[0]; to group, use ( and )");
    }
    if (name.text == "x") {
      if (whole && index.number >= 0 &&
          index.number < static_cast<double>(scope_.variables.size())) {
        return Axis(static_cast<size_t>(index.number));
      }
      return Fail(index, "the index must be a number from 0 to {}", scope_.variables.size() - 1);
    }
    const std::string stem = name.Is("[") ? (whole ? "p" : "") : name.text;
    const auto found = names_.find(stem + index.text);
    if (found != names_.end()) return found->second;
    return Fail(name, "this has no value; give it one with --param {}{}=VALUE", stem,
                Written(index));
  }

  Result Call(const Token& name, const Function& function) {
    Next();
    ++brackets_;
    std::vector<Term> arguments;
    std::optional<size_t> tight_comma;
    while (!Peek().Is(")") || !arguments.empty()) {
      FOAM_ASSIGN_OR_RETURN(const Term argument, Expression());
      arguments.push_back(argument);
      if (IsTightComma(at_)) tight_comma = at_;
      if (!Take(",")) break;
    }
    FOAM_RETURN_IF_ERROR(Expect(")"));
    --brackets_;
    const size_t count = arguments.size();
    if (count > function.most_arguments && tight_comma) return DecimalComma(*tight_comma);
    if (count < function.fewest_arguments || count > function.most_arguments) {
      const bool few = count < function.fewest_arguments;
      const bool fixed = function.fewest_arguments == function.most_arguments;
      const size_t wanted = few ? function.fewest_arguments : function.most_arguments;
      return Fail(name, "{} takes {}{} argument{}, not {}", name.text,
                  fixed ? "" : (few ? "at least " : "at most "), wanted, wanted == 1 ? "" : "s",
                  count);
    }
    return function.build(arguments);
  }

  std::string_view source_;
  std::vector<Token> tokens_;
  const Scope& scope_;
  Graph& graph_;
  std::map<std::string, Term> names_;
  size_t at_ = 0;
  size_t depth_ = 0;
  size_t brackets_ = 0;
  const Token* signed_line_ = nullptr;  // A + or - that starts a line of the current statement.
};

}  // namespace

absl::StatusOr<NodeId> Parse(std::string_view source, const Scope& scope, Graph& graph) {
  FOAM_ASSIGN_OR_RETURN(std::vector<Token> tokens, Tokenize(source));
  if (tokens.size() == 1) return Invalid("the formula is empty");
  FOAM_ASSIGN_OR_RETURN(const Term value,
                        Parser(source, std::move(tokens), scope, graph).Formula());
  return value.id;
}

}  // namespace foam::formula
