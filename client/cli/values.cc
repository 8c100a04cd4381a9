#include "client/cli/values.h"

#include <cmath>
#include <numbers>
#include <optional>
#include <stdexcept>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace foam::cli {
namespace {

[[noreturn]] void Expected(const std::string& what, const std::string& text) {
  throw std::invalid_argument("expected " + what + ", not '" + text + "'");
}

std::optional<double> Number(const std::string& text) {
  double value = 0;
  return absl::SimpleAtod(text, &value) && !std::isnan(value) ? std::optional(value) : std::nullopt;
}

// [FACTOR*]pi[/DIVISOR]
std::optional<double> MultipleOfPi(const std::string& text) {
  const size_t at = text.find("pi");
  if (at == std::string::npos) return std::nullopt;
  const std::string before = text.substr(0, at);
  const std::string after = text.substr(at + 2);
  const auto factor =
      Number(before.ends_with('*') ? before.substr(0, at - 1) : (at <= 1 ? before + "1" : ""));
  const auto divisor =
      Number(after.starts_with('/') ? after.substr(1) : (after.empty() ? "1" : ""));
  if (!factor || !divisor || (at == 1 && before != "-" && before != "+")) return std::nullopt;
  return *factor * std::numbers::pi / *divisor;
}

}  // namespace

uint64_t ParseCount(const std::string& text) {
  if (uint64_t count = 0; absl::SimpleAtoi(text, &count)) return count;
  const double value = Number(text).value_or(-1);
  if (value < 0 || value >= 0x1p64 || value != std::floor(value))
    Expected("a whole number, such as 1000 or 1e6", text);
  return static_cast<uint64_t>(value);
}

double ParseReal(const std::string& text) {
  const std::string plain(absl::StripAsciiWhitespace(absl::StrReplaceAll(text, {{"\u2212", "-"},
                                                                                {"\u2013", "-"},
                                                                                {"\u00a0", " "},
                                                                                {"∞", "inf"},
                                                                                {"π", "pi"},
                                                                                {"np.", ""}})));
  if (const auto number = Number(plain)) return *number;
  if (const auto multiple = MultipleOfPi(plain)) return *multiple;
  Expected(text.find(',') == std::string::npos ? "a number" : "a number with a decimal point",
           text);
}

std::pair<std::string, std::string> ParseAssignment(const std::string& text) {
  const size_t equals = text.find('=');
  if (equals == std::string::npos) Expected("NAME=...", text);
  return {std::string(absl::StripAsciiWhitespace(text.substr(0, equals))), text.substr(equals + 1)};
}

v1::Variable ParseVariable(const std::string& text) {
  const std::vector<std::string> parts = absl::StrSplit(text.substr(text.find('=') + 1), ':');
  const bool log = parts.size() == 3 && parts[2] == "log";
  if (text.find('=') == std::string::npos || (parts.size() != 2 && !log))
    Expected("NAME=LO:HI or NAME=LO:HI:log", text);
  v1::Variable variable;
  variable.set_name(ParseAssignment(text).first);
  variable.set_low(ParseReal(parts[0]));
  variable.set_high(ParseReal(parts[1]));
  variable.set_log(log);
  return variable;
}

v1::Split ParseSplit(const std::string& text) {
  const auto [name, list] = ParseAssignment(text);
  v1::Split split;
  split.set_variable(name);
  *split.mutable_at() = ParsePoint(list).x();
  return split;
}

v1::Point ParsePoint(const std::string& text) {
  v1::Point point;
  for (const absl::string_view part : absl::StrSplit(text, ','))
    point.add_x(ParseReal(std::string(part)));
  return point;
}

}  // namespace foam::cli
