// From text to a tree that says how the formula is written. reader.h gives it a meaning.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "core/formula/syntax/lexer.h"

namespace foam::formula {

struct Syntax {
  enum class Kind {
    kLiteral,  // A number, or a text in quotes.
    kName,
    kList,     // [parts]
    kCall,     // token(parts)
    kKeyword,  // token=parts[0], in a call.
    kMember,   // parts[0].token
    kMethod,   // parts[0].token(the other parts)
    kIndex,    // parts[0][the other parts]
    kSlice,    // parts[0]:parts[1]:parts[2]
    kAbsent,   // In a slice.
    kPrefix,   // token parts[0]
    kChain,    // parts[0], then each kInfix in turn. So a long sum is no deep tree.
    kInfix,    // token parts[0]
    kChoice,   // parts[0] ? parts[1] : parts[2], or parts[0] if parts[1] else parts[2]
  };

  Kind kind = Kind::kAbsent;
  const Token* token = nullptr;
  std::vector<Syntax> parts;
  const Token* tight_comma = nullptr;  // In a call: one that may be meant as a decimal point.
};

struct Statement {
  const Token* name = nullptr;                         // What it defines, if anything.
  std::optional<std::vector<std::string>> parameters;  // If that is a function.
  Syntax value;
};

// Definitions, then the value. The last definition can serve as the value.
struct Script {
  std::string source;
  std::vector<Token> tokens;
  std::vector<Statement> statements;  // They point into the tokens.
};

// The names that already have a meaning, on which a few things about the syntax depend.
struct Vocabulary {
  std::set<std::string> values;
  std::set<std::string> functions;
};

absl::StatusOr<Script> ParseScript(std::string_view source, Vocabulary known, size_t max_depth);

// Errors that only the meaning can settle.
absl::Status DecimalComma(std::string_view source, const Token* comma);
absl::Status MissingOperator(std::string_view source, const Token* after);
absl::Status TooDeep(std::string_view source, const Token& token, size_t max_depth);

}  // namespace foam::formula
