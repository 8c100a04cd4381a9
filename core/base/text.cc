#include "core/base/text.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"

namespace foam {
namespace {

// Levenshtein distance, ignoring letter case.
size_t EditDistance(std::string_view a, std::string_view b) {
  std::vector<size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 1; j <= b.size(); ++j) {
      const bool same = absl::ascii_tolower(letter) == absl::ascii_tolower(b[j - 1]);
      const size_t best = std::min({row[j] + 1, row[j - 1] + 1, diagonal + (same ? 0 : 1)});
      diagonal = std::exchange(row[j], best);
    }
  }
  return row.back();
}

}  // namespace

std::optional<double> ParseNumber(std::string_view text) {
  double value = 0;
  if (!absl::SimpleAtod({text.data(), text.size()}, &value) || std::isnan(value)) return {};
  return value;
}

std::string Suggestion(std::string_view word, std::span<const std::string> names) {
  constexpr size_t kLongestWord = 64;
  if (word.size() > kLongestWord) return "";
  std::string suggestion;
  size_t best = std::min<size_t>(word.size(), 2 + word.size() / 3);
  for (const std::string& name : names) {
    if (const size_t distance = EditDistance(word, name); distance < best) {
      best = distance;
      suggestion = "; did you mean '" + name + "'?";
    }
  }
  return suggestion;
}

std::string List(std::span<const std::string> names) {
  return absl::StrJoin(names.begin(), names.end(), ", ");
}

size_t NameCharacter(std::string_view text) {
  if (text.empty()) return 0;
  if (absl::ascii_isalnum(text[0]) || text[0] == '_') return 1;
  const std::string_view pair = text.substr(0, 2);
  const bool whole = pair.size() == 2 && (pair[1] & 0xC0) == 0x80;
  return whole && ((pair >= "Α" && pair <= "ϵ" && pair != "π") || pair == "µ") ? 2 : 0;
}

bool IsIdentifier(std::string_view text) {
  if (text.empty() || absl::ascii_isdigit(text[0])) return false;
  while (const size_t length = NameCharacter(text)) text.remove_prefix(length);
  return text.empty();
}

}  // namespace foam
