#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace foam::formula {

struct Token {
  enum class Kind { kNumber, kImaginary, kName, kText, kSymbol, kEnd };

  Kind kind = Kind::kEnd;
  std::string text;  // For a symbol, its plain spelling: "^" for "**", "-" for a typeset minus.
  double number = 0;
  size_t begin = 0;  // Byte offsets in the source.
  size_t end = 0;
  bool starts_line = false;
  std::vector<size_t> slashes;  // Where each // comment between the last token and this one starts.

  bool Is(std::string_view symbol) const { return kind == Kind::kSymbol && text == symbol; }
};

// Splits UTF-8 text into tokens, the last of kind kEnd. Comments and spaces are dropped.
absl::StatusOr<std::vector<Token>> Tokenize(std::string_view source);

// The start of a token, as it stands in the source.
std::string_view Written(std::string_view source, const Token& token);

// An INVALID_ARGUMENT error with the line and column of a byte offset, and a caret under it.
absl::Status ErrorAt(std::string_view source, size_t offset, std::string_view message);

}  // namespace foam::formula
