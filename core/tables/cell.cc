#include "core/tables/cell.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "core/base/text.h"

namespace foam::tables {
namespace {

// `grouping` and blanks may stand before each three digits of the whole part.
std::optional<double> Read(std::string_view text, char decimal, char grouping) {
  const size_t first = text.starts_with('-') || text.starts_with('+') ? 1 : 0;
  std::string plain(text.substr(0, first));
  size_t at = first, digits = 0;
  bool grouped = false;
  for (; at < text.size(); ++at) {
    if (absl::ascii_isdigit(text[at])) {
      plain += text[at];
      ++digits;
    } else if (text[at] == grouping || text[at] == ' ' || text[at] == '\'') {
      if (grouped ? digits != 3 : (digits == 0 || digits > 3 || text[first] == '0')) return {};
      grouped = true;
      digits = 0;
    } else {
      break;
    }
  }
  if (grouped && digits != 3) return {};
  for (const char letter : text.substr(at)) {
    const bool exponent = std::string_view("eEdD").find(letter) != std::string::npos;
    const bool sound = absl::ascii_isdigit(letter) || letter == decimal || letter == '+' ||
                       letter == '-' || (exponent && !grouped);
    if (!sound) return {};
    plain += exponent ? 'e' : (letter == decimal ? '.' : letter);  // Fortran writes 1d0.
  }
  return ParseNumber(plain);
}

}  // namespace

bool StartsWithErrorValue(std::string_view text) {
  constexpr std::string_view kErrors[] = {"#N/A",   "#DIV/0!", "#VALUE!", "#NUM!", "#REF!",
                                          "#NAME?", "#NULL!",  "#NV",     "#WERT!"};
  return std::ranges::any_of(kErrors, [&](auto error) { return text.starts_with(error); });
}

Cell ReadCell(std::string_view field) {
  std::string tidy;
  if (!std::ranges::all_of(field, absl::ascii_isascii)) {
    field = tidy = absl::StrReplaceAll({field.data(), field.size()}, {{"\u2212", "-"},
                                                                      {"\u2013", "-"},
                                                                      {"\u00a0", " "},
                                                                      {"\u202f", " "},
                                                                      {"\u2009", " "},
                                                                      {"\u200b", ""},
                                                                      {"\u2019", "'"},
                                                                      {"∞", "inf"}});
  }
  const absl::string_view stripped = absl::StripAsciiWhitespace({field.data(), field.size()});
  field = {stripped.data(), stripped.size()};
  const Cell cell{Read(field, '.', ','), Read(field, ',', '.')};
  if (cell.is_number()) return cell;
  const std::string word = absl::AsciiStrToLower(stripped);
  if (word == "true" || word == "false") return {word == "true", word == "true"};
  if (word.ends_with("inf") || word.ends_with("infinity"))
    return {ParseNumber(word), ParseNumber(word)};
  constexpr std::string_view kMissing[] = {"",    "-",   "--",   ".",    "?",    "na",
                                           "n/a", "nan", "-nan", "null", "none", "<na>"};
  return {.is_missing = std::ranges::count(kMissing, word) > 0 || StartsWithErrorValue(field)};
}

}  // namespace foam::tables
