#include "core/formula/syntax/reader.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_split.h"
#include "core/base/status.h"
#include "core/formula/functions/functions.h"
#include "core/formula/syntax/operators.h"
#include "core/formula/syntax/pasted.h"
#include "core/formula/values/indexing.h"
#include "core/formula/values/recurrence.h"
#include "core/formula/values/rows.h"

namespace foam::formula {
namespace {

using Form = Syntax::Kind;
using Parts = std::span<const Syntax>;

// A bracket can hold this many levels of the tree: one for each strength of operator, and a call.
constexpr size_t kLevelsPerNesting = 12;

// Evaluates one script's statements, or a function's body.
class Evaluator {
 public:
  Evaluator(const Scope& scope, Graph& graph, Names& names, const Script& script)
      : scope_(scope), graph_(graph), names_(names), source_(script.source) {}

  Result Evaluate(const Syntax& syntax) {
    if (depth_ > kLevelsPerNesting * scope_.max_depth)
      return TooDeep(source_, *syntax.token, scope_.max_depth);
    ++depth_;
    Result value = (this->*RuleFor(syntax.kind))(syntax);
    --depth_;
    if (!graph_.Spend(Graph::kSecondsPerNode / 4)) return At(*syntax.token, TooMuchWork());
    return value;
  }

  // With a table turned into numbers.
  Result Operand(const Syntax& syntax) {
    FOAM_ASSIGN_OR_RETURN(Value value, Evaluate(syntax));
    return At(*syntax.token, AsNumbers(std::move(value)));
  }

 private:
  using Rule = Result (Evaluator::*)(const Syntax&);
  static Rule RuleFor(Form form) {
    // clang-format off
    switch (form) {
      case Form::kLiteral: return &Evaluator::Literal;
      case Form::kName:    return &Evaluator::Name;
      case Form::kList:    return &Evaluator::List;
      case Form::kCall:    return &Evaluator::Call;
      case Form::kMember:
      case Form::kMethod:  return &Evaluator::Member;
      case Form::kIndex:   return &Evaluator::Indexed;
      case Form::kPrefix:  return &Evaluator::Prefix;
      case Form::kChoice:  return &Evaluator::Choice;
      default:             return &Evaluator::Chain;  // The others stand only inside those.
    }
    // clang-format on
  }

  template <typename... Args>
  absl::Status Fail(const Token& token, fmt::format_string<Args...> format, Args&&... args) const {
    return ErrorAt(source_, token.begin, fmt::format(format, std::forward<Args>(args)...));
  }
  // Gives an error its place.
  Result At(const Token& token, Result result) const {
    if (result.ok()) return result;
    return ErrorAt(source_, token.begin, MessageOf(result.status()));
  }
  Term Constant(double value) const { return {&graph_, graph_.Constant(value)}; }
  Value Axis(size_t k) const { return Value::Of(Term{&graph_, graph_.Variable(k)}); }
  const Value* Find(const std::string& name) const { return names_.FindValue(name, place_); }

  Result Literal(const Syntax& syntax) {
    const Token& token = *syntax.token;
    if (token.kind == Token::Kind::kNumber) return Value::Of(Constant(token.number));
    if (token.kind == Token::Kind::kText)
      return Fail(
          token,
          "text in quotes can only name a column, as in d[\"flux\"], or be compared with one");
    const std::string unit = token.text.substr(token.text.size() - 1);
    if (token.number != 1 && Find(unit) != nullptr) {
      return Fail(token, "this could be a product; write {0}*{1}, or {0}*1{1} if it is imaginary",
                  token.number, unit);
    }
    return Value::Of(Number{Constant(0), Constant(token.number)});
  }

  // Empty if the name is not that of a value.
  std::optional<Result> ValueOf(const std::string& name) {
    if (const Value* known = Find(name)) return *known;
    const size_t dot = name.find('.');
    const Value* owner = dot == std::string::npos ? nullptr : Find(name.substr(0, dot));
    const std::optional<double> constant = FindConstant(name);
    if (owner != nullptr && (owner->table != nullptr || !constant))
      return Members(*owner, name.substr(dot + 1));
    if (constant) return Value::Of(Constant(*constant));
    const size_t axis = name.size() == 1 ? std::string_view("xyz").find(name) : SIZE_MAX;
    if (axis < scope_.variables.size() && scope_.variables[axis] == fmt::format("x{}", axis))
      return Axis(axis);
    return std::nullopt;
  }

  Result Name(const Syntax& syntax) {
    const Token& name = *syntax.token;
    if (std::optional<Result> value = ValueOf(name.text)) return At(name, *std::move(value));
    if (names_.density.Knows(name.text)) return CallDensity(syntax);
    const bool is_column = std::ranges::any_of(scope_.tables, [&](const auto& table) {
      return std::ranges::count(table.second.columns, name.text, &Column::name) > 0;
    });
    const bool is_function =
        FindFunction(name.text) != nullptr || names_.FindDefined(name.text, place_) != nullptr;
    if (is_function && !is_column) {
      return Fail(name, "'{0}' is a function; write {0}(...), or give it a value with --param",
                  Written(source_, name));
    }
    return Fail(name, "{}", names_.Unknown(Written(source_, name), false, place_));
  }

  // `path` has one or more names, with dots between.
  Result Members(Value value, const std::string& path) {
    for (const absl::string_view part : absl::StrSplit(path, '.')) {
      const std::string name(part);
      const bool is_attribute = name == "real" || name == "imag" || name == "size" || name == "T";
      const Result column = value.table != nullptr ? ColumnOf(value, name) : Result();
      if (value.table != nullptr && (column.ok() || name != "T")) {
        FOAM_ASSIGN_OR_RETURN(value, column);
      } else if (is_attribute) {
        FOAM_ASSIGN_OR_RETURN(value, AsNumbers(std::move(value)));
        FOAM_ASSIGN_OR_RETURN(value,
                              FindFunction(name == "T" ? "transpose" : name)->build({&value, 1}));
      } else if (const Function* component = FindFunction("vector." + name)) {
        FOAM_ASSIGN_OR_RETURN(value, component->build({&value, 1}));
      } else {
        return Invalid("this is not a table, so it has no column '{}'", name);
      }
    }
    return value;
  }

  Result Member(const Syntax& syntax) {
    const Syntax& owner = syntax.parts[0];
    const Token& name = *syntax.token;
    if (syntax.kind == Form::kMember) {
      FOAM_ASSIGN_OR_RETURN(Value value, Evaluate(owner));
      return At(name, Members(std::move(value), name.text));
    }
    // SciPy's frozen form, norm(0, 1).pdf(x).
    const Function* function =
        owner.kind == Form::kCall ? FindFunction(owner.token->text + "." + name.text) : nullptr;
    std::vector<const Syntax*> given = Addresses(Parts(syntax.parts).subspan(1));
    if (function != nullptr) {
      for (const Syntax& part : owner.parts) given.push_back(&part);
      return CallBuiltIn(syntax, *function, {}, given);
    }
    FOAM_ASSIGN_OR_RETURN(Value value, Operand(owner));
    return CallMethod(syntax, std::move(value), name.text, given);
  }

  static std::vector<const Syntax*> Addresses(Parts parts) {
    std::vector<const Syntax*> addresses;
    for (const Syntax& part : parts) addresses.push_back(&part);
    return addresses;
  }

  // a.sum() is sum(a).
  Result CallMethod(const Syntax& call, Value owner, const std::string& name,
                    std::span<const Syntax* const> given) {
    const Function* function = names_.FindBuiltIn(name == "dot" ? name : "np." + name);
    if (function != nullptr) return CallBuiltIn(call, *function, {std::move(owner)}, given);
    return Fail(*call.token, "{}", names_.Unknown(name, true, place_));
  }

  Result Call(const Syntax& call) {
    const Token& name = *call.token;
    const std::vector<const Syntax*> given = Addresses(call.parts);
    if (const Defined* defined = names_.FindDefined(name.text, place_))
      return CallDefined(call, *defined, given);
    if (name.text == "recur") return Recurrence(call);
    FOAM_RETURN_IF_ERROR(CheckCall(source_, call));
    if (const Function* function = names_.FindBuiltIn(name.text))
      return CallBuiltIn(call, *function, {}, given);
    if (names_.density.Knows(name.text)) return CallDensity(call);
    const size_t dot = name.text.rfind('.');
    if (dot != std::string::npos && FindFunction(name.text.substr(dot + 1)) != nullptr) {
      if (std::optional<Result> found = ValueOf(name.text.substr(0, dot))) {
        FOAM_ASSIGN_OR_RETURN(Value owner, At(name, *std::move(found)));
        FOAM_ASSIGN_OR_RETURN(owner, At(name, AsNumbers(std::move(owner))));
        return CallMethod(call, std::move(owner), name.text.substr(dot + 1), given);
      }
    }
    const std::optional<Result> value = ValueOf(name.text);
    if (!value || !value->ok())
      return Fail(name, "{}", names_.Unknown(Written(source_, name), true, place_));
    if (given.empty() && FindConstant(name.text)) return *value;  // TMath::Pi()
    return MissingOperator(source_, &name);
  }

  Result CallDensity(const Syntax& call) {
    std::map<std::string, std::string> changes;
    for (const Syntax& argument : call.parts) {
      const bool named = argument.kind == Form::kKeyword;
      FOAM_ASSIGN_OR_RETURN(const Value value, Operand(named ? argument.parts[0] : argument));
      const std::optional<double> number = value.constant();
      if (!named || !number ||
          !changes.emplace(argument.token->text, fmt::format("{}", *number)).second)
        return Fail(*call.token, "give each parameter one number, as in {}(mass=92)",
                    call.token->text);
    }
    return At(*call.token, names_.density.Read(graph_, call.token->text, changes));
  }

  // One value for each parameter, and any further ones that the function takes.
  absl::StatusOr<std::vector<Value>> Arguments(const Syntax& call, const Signature& signature,
                                               std::vector<Value> values,
                                               std::span<const Syntax* const> given) {
    std::map<std::string, Value> by_name;
    for (const Syntax* argument : given) {
      const bool named = argument->kind == Form::kKeyword;
      const Syntax& part = named ? argument->parts[0] : *argument;
      FOAM_ASSIGN_OR_RETURN(Value value, signature.takes_tables ? Evaluate(part) : Operand(part));
      if (!named && by_name.empty()) {
        values.push_back(std::move(value));
      } else if (!named || !by_name.emplace(argument->token->text, std::move(value)).second) {
        return Fail(*argument->token, "named arguments come last, and once each");
      }
    }
    if (values.size() > signature.parameters.size() && !signature.takes_more &&
        call.tight_comma != nullptr)
      return DecimalComma(source_, call.tight_comma);
    auto bound = signature.Bind(graph_, std::move(values), std::move(by_name));
    if (bound.ok()) return bound;
    return Fail(*call.token, "{} {}", Written(source_, *call.token), MessageOf(bound.status()));
  }

  Result CallBuiltIn(const Syntax& call, const Function& function, std::vector<Value> first,
                     std::span<const Syntax* const> given) {
    FOAM_ASSIGN_OR_RETURN(const std::vector<Value> values,
                          Arguments(call, function.signature, std::move(first), given));
    return At(*call.token, function.build(values));
  }

  Result CallDefined(const Syntax& call, const Defined& function,
                     std::span<const Syntax* const> given) {
    if (function.order == place_.order) return Fail(*call.token, "a function cannot call itself");
    Signature signature{.takes_tables = true};
    for (const std::string& name : function.statement->parameters.value())
      signature.parameters.push_back({name});
    FOAM_ASSIGN_OR_RETURN(std::vector<Value> values, Arguments(call, signature, {}, given));
    return Body(function, std::move(values));
  }

  Result Body(const Defined& function, std::vector<Value> arguments) {
    Evaluator inner(scope_, graph_, names_, *function.script);
    inner.depth_ = depth_ + kLevelsPerNesting;
    inner.place_.order = function.order;
    for (size_t i = 0; i < arguments.size(); ++i)
      inner.place_.arguments[function.statement->parameters.value()[i]] = std::move(arguments[i]);
    return inner.Evaluate(function.statement->value);
  }

  // recur(step, first, array, ...)
  Result Recurrence(const Syntax& call) {
    const Parts parts = call.parts;
    const bool is_formed = parts.size() > 2 && parts[0].kind == Form::kName &&
                           std::ranges::count(parts, Form::kKeyword, &Syntax::kind) == 0;
    const Defined* step = is_formed ? names_.FindDefined(parts[0].token->text, place_) : nullptr;
    if (step == nullptr || step->order == place_.order ||
        step->statement->parameters.value().size() + 1 != parts.size()) {
      return Fail(*call.token,
                  "write step(state, a, ...) = ...; recur(step, first, array, ...), with an array "
                  "for each argument after the state");
    }
    std::vector<Value> values;
    for (const Syntax& part : parts.subspan(1)) {
      FOAM_ASSIGN_OR_RETURN(values.emplace_back(), Operand(part));
    }
    absl::Status in_body;  // It has its place already.
    Result states = Recur(values[0], std::span(values).subspan(1), [&](std::vector<Value> own) {
      const Result next = Body(*step, std::move(own));
      in_body = next.status();
      return next.ok() ? AsNumbers(*next) : next;
    });
    return in_body.ok() ? At(*call.token, std::move(states)) : in_body;
  }

  // ROOT's x[0] for a variable, and [0], [mass], p[0] or par[0] for a parameter.
  static bool IsRootIndex(const Syntax& brackets, Parts items) {
    if (items.size() != 1 || items[0].token != brackets.token + 1 || !items[0].token[1].Is("]"))
      return false;
    const Token& index = *items[0].token;
    return index.kind == Token::Kind::kName ||
           (index.kind == Token::Kind::kNumber && index.number == std::floor(index.number));
  }

  Result RootIndex(const Token& name, const Token& index) {
    const bool whole = index.kind == Token::Kind::kNumber;
    if (name.text == "x") {
      if (whole && index.number >= 0 && index.number < static_cast<double>(scope_.variables.size()))
        return Axis(static_cast<size_t>(index.number));
      return Fail(index, "the index must be a number from 0 to {}", scope_.variables.size() - 1);
    }
    const std::string stem = name.Is("[") ? (whole ? "p" : "") : name.text;
    if (const Value* found = Find(stem + index.text)) return *found;
    if (Find(stem) != nullptr && !name.Is("["))
      return Fail(name, "'{}' is one number, so it takes no index", Written(source_, name));
    return Fail(name, "this has no value; give it one with --param {}{}=VALUE", stem,
                Written(source_, index));
  }

  Result List(const Syntax& list) {
    if (IsRootIndex(list, list.parts)) return RootIndex(*list.token, *list.parts[0].token);
    std::vector<Value> items;
    for (const Syntax& part : list.parts) {
      FOAM_ASSIGN_OR_RETURN(items.emplace_back(), Operand(part));
    }
    return At(*list.token, Stack(graph_, items));
  }

  Result Indexed(const Syntax& syntax) {
    const Syntax& owner = syntax.parts[0];
    const Parts items = Parts(syntax.parts).subspan(1);
    if (owner.kind == Form::kName && IsRootIndex(syntax, items)) {
      const std::string& name = owner.token->text;
      const Value* known = Find(name.substr(0, name.find('.')));
      if (known == nullptr || known->rank == 0) return RootIndex(*owner.token, *items[0].token);
    }
    FOAM_ASSIGN_OR_RETURN(const Value value, Evaluate(owner));
    std::vector<Subscript> subscripts;
    for (const Syntax& item : items) {
      FOAM_ASSIGN_OR_RETURN(subscripts.emplace_back(), SubscriptOf(item));
    }
    return At(*syntax.token, Index(value, subscripts));
  }

  absl::StatusOr<Subscript> SubscriptOf(const Syntax& item) {
    const Token& token = *item.token;
    if (IsText(item)) return Subscript{.kind = Subscript::Kind::kName, .name = token.text};
    if (item.kind == Form::kName && (token.text == "None" || token.text.ends_with(".newaxis")))
      return Subscript{.kind = Subscript::Kind::kNewAxis};
    Subscript subscript;
    if (item.kind != Form::kSlice) {
      FOAM_ASSIGN_OR_RETURN(subscript.value, Operand(item));
      return subscript;
    }
    subscript.kind = Subscript::Kind::kSlice;
    const Syntax* part = item.parts.data();
    for (std::optional<double>* end : {&subscript.start, &subscript.stop, &subscript.step}) {
      if (part->kind != Form::kAbsent) {
        FOAM_ASSIGN_OR_RETURN(const Value value, Operand(*part));
        const double number = value.constant().value_or(NAN);
        if (std::fmod(number, 1) != 0)
          return Fail(token, "a slice takes whole numbers that do not depend on the variables");
        *end = number;
      }
      ++part;
    }
    return subscript;
  }

  Result Prefix(const Syntax& syntax) {
    FOAM_ASSIGN_OR_RETURN(const Value operand, Operand(syntax.parts[0]));
    FOAM_RETURN_IF_ERROR(CheckOperator(source_, *syntax.token, nullptr, operand));
    return At(*syntax.token, ApplyPrefix(*syntax.token, operand));
  }

  static bool IsText(const Syntax& syntax) {
    return syntax.kind == Form::kLiteral && syntax.token->kind == Token::Kind::kText;
  }

  // d.kind == "a", either way round.
  Result CompareText(const Syntax& left, const Syntax& link) {
    const Syntax& right = link.parts[0];
    FOAM_ASSIGN_OR_RETURN(const Value column, Evaluate(IsText(left) ? right : left));
    const Token& word = *(IsText(left) ? left : right).token;
    FOAM_ASSIGN_OR_RETURN(Value mask, At(word, HasWord(column, word.text)));
    if (link.token->Is("!=")) mask.columns[0].re = mask.columns[0].re.Not();
    return mask;
  }

  Result Chain(const Syntax& chain) {
    const Syntax &first = chain.parts[0], &second = chain.parts[1];
    const bool has_text = (second.token->Is("==") || second.token->Is("!=")) &&
                          (IsText(first) || IsText(second.parts[0]));
    FOAM_ASSIGN_OR_RETURN(Value left, has_text ? CompareText(first, second) : Operand(first));
    for (const Syntax& link : Parts(chain.parts).subspan(has_text ? 2 : 1)) {
      FOAM_ASSIGN_OR_RETURN(const Value right, Operand(link.parts[0]));
      FOAM_RETURN_IF_ERROR(CheckOperator(source_, *link.token, &left, right));
      FOAM_ASSIGN_OR_RETURN(left, At(*link.token, ApplyInfix(*link.token, left, right)));
    }
    return left;
  }

  Result Choice(const Syntax& choice) {
    std::vector<Value> parts;
    for (const Syntax& part : choice.parts) {
      FOAM_ASSIGN_OR_RETURN(parts.emplace_back(), Operand(part));
    }
    if (choice.token->Is("if")) std::swap(parts[0], parts[1]);
    return At(*choice.token, FindFunction("where")->build(parts));
  }

  const Scope& scope_;
  Graph& graph_;
  Names& names_;
  std::string_view source_;
  Names::Place place_;
  size_t depth_ = 0;
};

}  // namespace

Result Reader::ReadValue(std::string_view source) {
  constexpr double kNodesPerByte = 4;  // So a formula without loops or functions always fits.
  graph_.Allow(kNodesPerByte * Graph::kSecondsPerNode * static_cast<double>(source.size()));
  FOAM_ASSIGN_OR_RETURN(Script parsed, ParseScript(source, names_.vocabulary(), scope_.max_depth));
  const Script& script = scripts_.emplace_back(std::move(parsed));
  Evaluator evaluator(scope_, graph_, names_, script);
  Value value;
  for (const Statement& statement : script.statements) {
    if (statement.parameters) {
      names_.Define(script, statement);
      continue;
    }
    const bool last = &statement == &script.statements.back();
    FOAM_ASSIGN_OR_RETURN(
        value, last ? evaluator.Operand(statement.value) : evaluator.Evaluate(statement.value));
    if (statement.name != nullptr) names_.Define(statement.name->text, value);
  }
  return value;
}

absl::StatusOr<Term> Reader::Read(std::string_view source) {
  FOAM_ASSIGN_OR_RETURN(const Value value, ReadValue(source));
  if (value.rank > 0) {
    return Invalid(
        "the formula's value is an array of shape {}, not one number; use sum() or prod(), and "
        "( ) to group",
        value.Shape());
  }
  if (value.is_complex())
    return Invalid("the formula's value is complex; use abs(...)^2, real() or imag()");
  return value.columns[0].re;
}

bool Reader::Offer(const std::string& name, Term value) {
  const Vocabulary known = names_.vocabulary();
  if (known.values.contains(name) || known.functions.contains(name) || FindConstant(name)) {
    const absl::StatusOr<Term> meaning = Read(name);
    return meaning.ok() && meaning->id == value.id;
  }
  names_.Define(name, Value::Of(value));
  return true;
}

absl::StatusOr<Term> Reader::ReadAside(std::string_view source, DensityAccess density) {
  const size_t count = names_.count();
  names_.density = std::move(density);
  absl::StatusOr<Term> value = Read(source);
  names_.Forget(count);
  names_.density = {};
  return value;
}

}  // namespace foam::formula
