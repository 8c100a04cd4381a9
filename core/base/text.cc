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

// How many letters must be added, dropped, changed or swapped with the next.
size_t EditDistance(const std::string& a, const std::string& b) {
  std::vector<size_t> row(b.size() + 1), last = row, before = row;
  std::iota(row.begin(), row.end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    before = std::exchange(last, row);
    row[0] = i;
    for (size_t j = 1; j <= b.size(); ++j) {
      row[j] =
          std::min({last[j] + 1, row[j - 1] + 1, last[j - 1] + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        row[j] = std::min(row[j], before[j - 2] + 1);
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
  const std::string lower = absl::AsciiStrToLower(std::string(word));
  size_t best = SIZE_MAX;
  for (const std::string& name : names) {
    // Short names are all near each other, so they may differ only in case.
    const size_t allowed = (std::min(word.size(), name.size()) + 1) / 4;
    if (name.size() > word.size() + allowed) continue;
    const size_t distance = EditDistance(lower, absl::AsciiStrToLower(name));
    if (distance <= allowed && distance < best) {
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
