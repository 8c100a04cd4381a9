#include "core/formula/syntax/grammar.h"

#include <algorithm>

#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/syntax/pasted.h"

namespace foam::formula {
namespace {

using Kind = Token::Kind;
using Form = Syntax::Kind;
using Parsed = absl::StatusOr<Syntax>;

// How tightly an operator binds.
enum Level { kNone, kOr, kAnd, kEquality, kComparison, kSum, kProduct, kPrefix };

Level LevelOf(const Token& token) {
  constexpr std::pair<std::string_view, Level> kLevels[] = {
      {"||", kOr},         {"|", kOr},          {"&&", kAnd},       {"&", kAnd},
      {"==", kEquality},   {"!=", kEquality},   {"<", kComparison}, {">", kComparison},
      {"<=", kComparison}, {">=", kComparison}, {"+", kSum},        {"-", kSum},
      {"*", kProduct},     {"/", kProduct},     {"@", kProduct}};
  for (const auto& [symbol, level] : kLevels) {
    if (token.Is(symbol)) return level;
  }
  return kNone;
}

// Words of C and Python that may stand in front of a pasted statement.
constexpr std::string_view kIgnoredWords[] = {"const", "constexpr", "static",   "double",
                                              "float", "auto",      "Double_t", "return"};

bool StartsOperand(const Token& token) {
  return (token.kind != Kind::kSymbol && token.kind != Kind::kEnd) || token.Is("(") ||
         token.Is("√");
}

Syntax Around(Form form, const Token& token, Syntax part) {
  Syntax whole{form, &token};
  whole.parts.push_back(std::move(part));
  return whole;
}

class Parser {
 public:
  Parser(const Script& script, Vocabulary known, size_t max_depth)
      : source_(script.source),
        tokens_(script.tokens),
        known_(std::move(known)),
        max_depth_(max_depth) {}

  absl::StatusOr<std::vector<Statement>> Statements() {
    for (std::vector<Statement> statements;;) {
      FOAM_ASSIGN_OR_RETURN(Statement head, Head());
      Statement& statement = statements.emplace_back(std::move(head));
      parameters_ = statement.parameters.value_or(std::vector<std::string>());
      signed_line_ = nullptr;
      FOAM_ASSIGN_OR_RETURN(statement.value, Expression());
      bool separated = Peek().starts_line && StartsOperand(Peek());
      while (Take(";")) separated = true;
      if (Peek().kind == Kind::kEnd) {
        FOAM_RETURN_IF_ERROR(CheckLast(statement));
        return statements;
      }
      if (!separated) return Unexpected("an operator");
      if (statement.name == nullptr) {
        return Fail(Peek(),
                    "the formula's value is complete before this; join the parts with an operator");
      }
      (statement.parameters ? known_.functions : known_.values).insert(statement.name->text);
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
  bool IsValue(const std::string& name) const {
    return known_.values.contains(name) || std::ranges::count(parameters_, name) > 0;
  }

  template <typename... Args>
  absl::Status Fail(const Token& token, fmt::format_string<Args...> format, Args&&... args) const {
    return ErrorAt(source_, token.begin, fmt::format(format, std::forward<Args>(args)...));
  }

  // Takes `name =` or `name(a, b) =`, if that comes next.
  absl::StatusOr<Statement> Head() {
    while (Peek().kind == Kind::kName && !known_.values.contains(Peek().text) &&
           std::ranges::count(kIgnoredWords, Peek().text) > 0) {
      Next();
    }
    Statement head{&Peek()};
    size_t length = 1;
    if (Peek(1).Is("(")) {
      std::vector<std::string>& names = head.parameters.emplace();
      for (length = 2; Peek(length).kind == Kind::kName;
           length += Peek(length + 1).Is(",") ? 2 : 1) {
        names.push_back(Peek(length).text);
        if (Peek(length + 1).kind == Kind::kName) return Statement{};
      }
      if (!Peek(length++).Is(")")) return Statement{};
    }
    if (Peek().kind != Kind::kName || !Peek(length).Is("=")) return Statement{};
    if (known_.values.contains(Peek().text) || known_.functions.contains(Peek().text)) {
      return Fail(Peek(), "'{}' already has a meaning; pick another name, or compare with ==",
                  Written(source_, Peek()));
    }
    if (const auto& names = head.parameters;
        names && std::set(names->begin(), names->end()).size() < names->size())
      return Fail(Peek(), "two arguments of this function have the same name");
    at_ += length + 1;
    return head;
  }

  absl::Status CheckLast(const Statement& last) const {
    if (last.name == nullptr) return absl::OkStatus();
    const std::string_view name = Written(source_, *last.name);
    if (signed_line_ != nullptr) {
      return Fail(
          *signed_line_,
          "does this line go on with '{}'? End the line above with ';', or move the sign up", name);
    }
    if (!last.parameters) return absl::OkStatus();
    return Fail(Peek(), "this only defines the function {0}; add the value, as in: ...; {0}(x)",
                name);
  }

  // Whether the next token is a comma with digits hard against both sides.
  bool AtTightComma() const {
    if (at_ == 0 || !Peek().Is(",")) return false;
    const Token& before = tokens_[at_ - 1];
    return before.kind == Kind::kNumber && Peek(1).kind == Kind::kNumber &&
           before.end + 1 == Peek(1).begin;
  }

  // Explains why the next token cannot follow a complete operand.
  absl::Status Unexpected(std::string_view expected) const {
    const Token& token = Peek();
    if (AtTightComma()) return DecimalComma(source_, &token);
    if (StartsOperand(token)) return MissingOperator(source_, &token - 1);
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
    return Fail(Peek(), "expected {}, not '{}'", expected, Written(source_, Peek()));
  }

  absl::Status Expect(std::string_view symbol) {
    return Take(symbol) ? absl::OkStatus() : Unexpected(fmt::format("'{}'", symbol));
  }

  template <typename Rule>
  Parsed Nested(Rule rule) {
    if (depth_ >= max_depth_) return TooDeep(source_, Peek(), max_depth_);
    const size_t outer = depth_++;
    Parsed parsed = rule();
    depth_ = outer;
    return parsed;
  }

  Parsed Expression() {
    return Nested([this]() -> Parsed {
      FOAM_ASSIGN_OR_RETURN(Syntax first, Binary(kOr));
      if (!Peek().Is("?") && !Peek().Is("if")) return first;
      Syntax choice = Around(Form::kChoice, Next(), std::move(first));
      FOAM_ASSIGN_OR_RETURN(choice.parts.emplace_back(), Expression());
      FOAM_RETURN_IF_ERROR(Expect(choice.token->Is("?") ? ":" : "else"));
      FOAM_ASSIGN_OR_RETURN(choice.parts.emplace_back(), Expression());
      return choice;
    });
  }

  Parsed Binary(int least) {
    FOAM_ASSIGN_OR_RETURN(Syntax first, Prefix());
    if (LevelOf(Peek()) < least) return first;
    Syntax chain = Around(Form::kChain, Peek(), std::move(first));
    for (const Token* previous = nullptr; LevelOf(Peek()) >= least;) {
      const Token& token = Next();
      const Level level = LevelOf(token);
      if ((level == kEquality || level == kComparison) && previous != nullptr &&
          LevelOf(*previous) == level) {
        return Fail(token, "comparisons do not chain; write a {} b && b {} c", previous->text,
                    token.text);
      }
      if (level == kSum && token.starts_line && brackets_ == 0) signed_line_ = &token;
      FOAM_ASSIGN_OR_RETURN(Syntax right, Binary(level + 1));
      chain.parts.push_back(Around(Form::kInfix, token, std::move(right)));
      previous = &token;
    }
    return chain;
  }

  // A sign binds looser than a power, and powers group to the right: -a^b^c is -(a^(b^c)).
  Parsed Prefix() {
    const auto operand = [this](int level) {
      return Nested([this, level] { return Binary(level); });
    };
    if (Take("+")) return operand(kPrefix);
    if (Peek().Is("-") || Peek().Is("!") || Peek().Is("not") || Peek().Is("√")) {
      const Token& token = Next();
      FOAM_ASSIGN_OR_RETURN(Syntax value, operand(token.Is("not") ? kEquality : kPrefix));
      return Around(Form::kPrefix, token, std::move(value));
    }
    FOAM_ASSIGN_OR_RETURN(Syntax base, Postfix());
    if (!Peek().Is("^")) return base;
    Syntax power = Around(Form::kChain, Next(), std::move(base));
    FOAM_ASSIGN_OR_RETURN(Syntax exponent, operand(kPrefix));
    power.parts.push_back(Around(Form::kInfix, *power.token, std::move(exponent)));
    return power;
  }

  Parsed Postfix() {
    constexpr int kMostInARow = 4;
    FOAM_ASSIGN_OR_RETURN(Syntax value, Primary());
    for (int count = 0; count < kMostInARow; ++count) {
      if (Peek().Is("[")) {
        value = Around(Form::kIndex, Next(), std::move(value));
        FOAM_RETURN_IF_ERROR(Items(value, "]", &Parser::Subscript));
      } else if (Take(".")) {
        value = Around(Form::kMember, Next(), std::move(value));
        if (Peek().starts_line || !Take("(")) continue;
        value.kind = Form::kMethod;
        FOAM_RETURN_IF_ERROR(Items(value, ")", &Parser::Argument));
      } else {
        break;
      }
    }
    return value;
  }

  Parsed Primary() {
    if (Peek().kind == Kind::kName) return Name(Next());
    if (Peek().kind != Kind::kSymbol && Peek().kind != Kind::kEnd)
      return Syntax{Form::kLiteral, &Next()};
    if (Peek().Is("[")) {
      Syntax list{Form::kList, &Next()};
      FOAM_RETURN_IF_ERROR(Items(list, "]", &Parser::Expression));
      return list;
    }
    if (Peek().Is("|")) return Fail(Peek(), "for an absolute value write abs(...)");
    if (!Take("(")) return Expected("a number, a name or '('");
    ++brackets_;
    FOAM_ASSIGN_OR_RETURN(Syntax value, Expression());
    FOAM_RETURN_IF_ERROR(Expect(")"));
    --brackets_;
    return value;
  }

  // A bracket that starts a line may start the next statement.
  Parsed Name(const Token& name) {
    const bool is_function = known_.functions.contains(name.text) ||
                             FindFunction(name.text) != nullptr || Peek(1).Is(")");
    if ((Peek().starts_line && (IsValue(name.text) || !is_function)) || !Take("("))
      return Syntax{Form::kName, &name};
    Syntax call{Form::kCall, &name};
    FOAM_RETURN_IF_ERROR(Items(call, ")", &Parser::Argument));
    return call;
  }

  // Adds what stands between the commas, up to the closing bracket.
  absl::Status Items(Syntax& whole, std::string_view close, Parsed (Parser::*item)()) {
    ++brackets_;
    while (!Peek().Is(close)) {
      FOAM_ASSIGN_OR_RETURN(whole.parts.emplace_back(), (this->*item)());
      if (AtTightComma()) whole.tight_comma = &Peek();
      if (!Take(",")) break;
    }
    --brackets_;
    return Expect(close);
  }

  Parsed Argument() {
    if (Peek().kind != Kind::kName || !Peek(1).Is("=")) return Expression();
    const Token& name = Peek();
    at_ += 2;
    FOAM_ASSIGN_OR_RETURN(Syntax value, Expression());
    return Around(Form::kKeyword, name, std::move(value));
  }

  Parsed Subscript() {
    Syntax slice{Form::kSlice, &Peek(), std::vector<Syntax>(3)};
    for (size_t i = 0; i < slice.parts.size() && (i == 0 || Take(":")); ++i) {
      if (Peek().Is(":") || (i > 0 && (Peek().Is(",") || Peek().Is("]")))) continue;
      FOAM_ASSIGN_OR_RETURN(slice.parts[i], Expression());
      if (i == 0 && !Peek().Is(":")) return std::move(slice.parts[0]);
    }
    return slice;
  }

  std::string_view source_;
  const std::vector<Token>& tokens_;
  Vocabulary known_;
  size_t max_depth_;
  std::vector<std::string> parameters_;  // Of the function that is being defined.
  size_t at_ = 0;
  size_t depth_ = 0;
  size_t brackets_ = 0;
  const Token* signed_line_ = nullptr;  // A + or - that starts a line of the current statement.
};

}  // namespace

absl::StatusOr<Script> ParseScript(std::string_view source, Vocabulary known, size_t max_depth) {
  Script script{std::string(source)};
  FOAM_ASSIGN_OR_RETURN(script.tokens, Tokenize(source));
  if (script.tokens.size() == 1) return Invalid("the formula is empty");
  FOAM_RETURN_IF_ERROR(CheckSlashes(script, known));
  FOAM_ASSIGN_OR_RETURN(script.statements,
                        Parser(script, std::move(known), max_depth).Statements());
  return script;
}

absl::Status DecimalComma(std::string_view source, const Token* comma) {
  return ErrorAt(source, comma->begin,
                 fmt::format("a comma is not a decimal point; write {}.{}",
                             Written(source, comma[-1]), Written(source, comma[1])));
}

absl::Status MissingOperator(std::string_view source, const Token* after) {
  return ErrorAt(source, after[1].begin,
                 fmt::format("an operator is missing; for a product write {}*{}",
                             Written(source, after[0]), Written(source, after[1])));
}

absl::Status TooDeep(std::string_view source, const Token& token, size_t max_depth) {
  return ErrorAt(source, token.begin,
                 fmt::format("the formula nests deeper than the limit of {} (--max-formula-depth)",
                             max_depth));
}

}  // namespace foam::formula
