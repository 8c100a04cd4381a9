// What the operators mean.
#pragma once

#include "core/formula/syntax/lexer.h"
#include "core/formula/values/value.h"

namespace foam::formula {

Result ApplyPrefix(const Token& symbol, const Value& operand);
Result ApplyInfix(const Token& symbol, const Value& left, const Value& right);

}  // namespace foam::formula
