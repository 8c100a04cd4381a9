// Reading numbers and names that people typed.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace foam {

// The whole of `text` as a number, in any locale. "inf" counts; "nan" does not.
std::optional<double> ParseNumber(std::string_view text);

// "; did you mean 'x'?" for the name that `word` most likely misspells, or "" if none is close.
std::string Suggestion(std::string_view word, std::span<const std::string> names);

// "a, b, c".
std::string List(std::span<const std::string> names);

// Letters, digits and underscores, not starting with a digit. Greek letters count as letters.
bool IsIdentifier(std::string_view text);

// The length in bytes of the letter, digit or underscore that starts `text`, or 0.
size_t NameCharacter(std::string_view text);

}  // namespace foam
