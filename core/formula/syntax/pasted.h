// What means one thing in Python, and another in C++ or ROOT, is refused.
#pragma once

#include <string>

#include "core/formula/syntax/grammar.h"
#include "core/formula/values/value.h"

namespace foam::formula {

// For a // that may be Python's division, and not a comment.
absl::Status CheckSlashes(const Script& script, const Vocabulary& known);
// For an operator that other languages apply to bits, or whose value there is an operand. `left` is
// null for a prefix.
absl::Status CheckOperator(std::string_view source, const Token& symbol, const Value* left,
                           const Value& right);
// For ROOT's landau(0), whose number is that of its first parameter.
absl::Status CheckCall(std::string_view source, const Syntax& call);

// The text with all of these in a form that has one meaning: that which formats 1 and 2 gave them.
std::string Respell(std::string_view source);

}  // namespace foam::formula
