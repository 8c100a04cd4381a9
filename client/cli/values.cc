#include "client/cli/values.h"

#include <algorithm>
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

std::optional<double> Real(const std::string& text) {
  const std::string plain(absl::StripAsciiWhitespace(absl::StrReplaceAll(text, {{"\u2212", "-"},
                                                                                {"\u2013", "-"},
                                                                                {"\u00a0", " "},
                                                                                {"∞", "inf"},
                                                                                {"π", "pi"},
                                                                                {"np.", ""}})));
  if (const auto number = Number(plain)) return number;
  return MultipleOfPi(plain);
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
  if (const std::optional<double> value = Real(text)) return *value;
  Expected(text.find(',') == std::string::npos ? "a number" : "a number with a decimal point",
           text);
}

std::pair<std::string, std::string> ParseAssignment(const std::string& text) {
  const size_t equals = text.find('=');
  if (equals == std::string::npos) Expected("NAME=...", text);
  return {std::string(absl::StripAsciiWhitespace(text.substr(0, equals))), text.substr(equals + 1)};
}

v1::Variable ParseVariable(const std::string& text) {
  const size_t sign = std::min(text.find_first_of("=~"), text.size());
  const bool has_prior = text[sign] == '~';
  const std::vector<std::string> parts = SplitRange(text.substr(std::min(sign + 1, text.size())));
  const bool is_simplex = absl::StripAsciiWhitespace(parts[0]) == "simplex" && parts.size() == 1;
  const size_t plain = has_prior || is_simplex ? 1 : 2;
  const std::string kind = parts.size() == plain + 1 ? parts.back() : "";
  if (sign == text.size() || (has_prior && parts[0].empty()) ||
      (parts.size() != plain && kind != "log" && kind != "int" && kind != "ordered"))
    Expected("NAME=LO:HI, NAME=LO:HI:log, NAME=LO:HI:int or NAME~PRIOR", text);
  v1::Variable variable;
  std::string name(absl::StripAsciiWhitespace(text.substr(0, sign)));
  if (const size_t open = name.find('['); open != std::string::npos && name.ends_with(']')) {
    const uint64_t count = ParseCount(name.substr(open + 1, name.size() - open - 2));
    variable.set_count(std::min<uint64_t>(count, UINT32_MAX));
    name.resize(open);
  }
  variable.set_name(name);
  variable.set_log(kind == "log");
  variable.set_integer(kind == "int");
  if (kind == "ordered") variable.set_kind(v1::Variable::ORDERED);
  if (is_simplex) variable.set_kind(v1::Variable::SIMPLEX);
  if (has_prior && !is_simplex)
    variable.set_prior(std::string(absl::StripAsciiWhitespace(parts[0])));
  if (plain == 1) return variable;
  const auto is_number = [](const std::string& limit) {
    return Real(limit) || limit.find_first_not_of("0123456789+-., ") == std::string::npos;
  };
  is_number(parts[0]) ? variable.set_low(ParseReal(parts[0])) : variable.set_low_formula(parts[0]);
  is_number(parts[1]) ? variable.set_high(ParseReal(parts[1]))
                      : variable.set_high_formula(parts[1]);
  return variable;
}

v1::Variable ParseParticles(const std::string& text) {
  const auto [name, rest] = ParseAssignment(text);
  const std::vector<std::string> parts = SplitRange(rest);
  if (parts.size() != 2 && (parts.size() != 3 || parts[2] != "partons"))
    Expected("NAME=ENERGY:MASS,MASS,... or NAME=ENERGY:MASS,MASS,...:partons", text);
  v1::Variable variable;
  variable.set_name(name);
  v1::PhaseSpace& space = *variable.mutable_phase_space();
  space.set_energy(parts[0]);
  for (const std::string& mass : SplitList(parts[1])) space.add_masses(mass);
  space.set_partons(parts.size() == 3);
  return variable;
}

v1::Resonance ParseResonance(const std::string& text) {
  const auto [particles, rest] = ParseAssignment(text);
  const std::vector<std::string> parts = SplitRange(rest);
  if (parts.size() != 2) Expected("PARTICLE,PARTICLE,...=MASS:WIDTH", text);
  v1::Resonance resonance;
  for (const std::string& each : SplitList(particles))
    resonance.add_particles(std::min<uint64_t>(ParseCount(each), UINT32_MAX));
  resonance.set_mass(ParseReal(parts[0]));
  resonance.set_width(ParseReal(parts[1]));
  return resonance;
}

v1::UserChannel ParseChannel(const std::string& text) {
  const std::vector<std::string> parts = SplitRange(text);
  if (parts.size() != 2) Expected("VARIABLE=FORMULA,...:DENSITY", text);
  v1::UserChannel channel;
  for (const std::string& each : SplitList(parts[0])) {
    const auto [name, formula] = ParseAssignment(each);
    if (!channel.mutable_map()->insert({name, formula}).second)
      throw std::invalid_argument(name + " is given twice");
  }
  channel.set_density(parts[1]);
  return channel;
}

std::vector<std::string> SplitList(const std::string& text) {
  std::vector<std::string> parts(1);
  int depth = 0;
  for (const char c : text) {
    depth += (c == '[' || c == '(' ? 1 : 0) - (c == ']' || c == ')' ? 1 : 0);
    c != ',' || depth > 0 ? parts.back().push_back(c) : void(parts.emplace_back());
  }
  for (std::string& part : parts) absl::StripAsciiWhitespace(&part);
  return parts;
}

std::vector<std::string> SplitRange(const std::string& text) {
  std::vector<std::string> parts(1);
  int brackets = 0, choices = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const char letter = text[i];
    brackets += (letter == '(' || letter == '[' ? 1 : 0) - (letter == ')' || letter == ']' ? 1 : 0);
    if (letter == '?' && brackets == 0) ++choices;
    if (text.compare(i, 2, "::") == 0 && absl::ascii_isalpha(text[i + 2])) {
      parts.back() += text.substr(i++, 2);
    } else if (letter == ':' && brackets == 0 && choices == 0) {
      parts.emplace_back();
    } else {
      if (letter == ':' && brackets == 0) --choices;
      parts.back() += letter;
    }
  }
  return parts;
}

v1::Expression ParseExpression(const std::string& text) {
  const size_t equals = text.find('=');
  const std::string before = text.substr(0, equals);
  // Comparisons do not chain, so <m>=m has the label <m>.
  const size_t open = before.find_last_of("<&|?:()");
  const bool angled = before.ends_with('>') && open != std::string::npos && before[open] == '<';
  const bool labelled =
      equals != std::string::npos && equals > 0 && text[equals + 1] != '=' &&
      (angled || std::string_view("<>!").find(before.back()) == std::string::npos) &&
      std::ranges::count(before, '(') <= std::ranges::count(before, ')');
  v1::Expression expression;
  expression.set_label(labelled ? ParseAssignment(text).first : text);
  expression.set_formula(labelled ? text.substr(equals + 1) : text);
  return expression;
}

v1::HistogramSpec ParseHistogram(const std::string& text) {
  const v1::Expression whole = ParseExpression(text);
  const std::vector<std::string> parts = SplitRange(whole.formula());
  v1::HistogramSpec histogram;
  histogram.set_label(whole.formula() == text ? parts[0] : whole.label());
  for (size_t at = 0; at < parts.size();) {
    const bool has_edges = at + 1 < parts.size() && parts[at + 1].find(',') != std::string::npos;
    if (!has_edges && at + 4 > parts.size())
      Expected(
          "LABEL=FORMULA:BINS:LO:HI[:log] or LABEL=FORMULA:EDGE,EDGE,..., and for a second axis a "
          "colon and the same from FORMULA on",
          text);
    v1::HistogramAxis& axis = *histogram.add_axes();
    axis.set_formula(parts[at++]);
    if (has_edges) {
      *axis.mutable_edges() = ParsePoint(parts[at++]).x();
      continue;
    }
    axis.set_bins(ParseCount(parts[at++]));
    axis.set_low(ParseReal(parts[at++]));
    axis.set_high(ParseReal(parts[at++]));
    axis.set_log(at < parts.size() && parts[at] == "log");
    if (axis.log()) ++at;
  }
  return histogram;
}

v1::ScanAxis ParseScan(const std::string& text) {
  const auto [name, list] = ParseAssignment(text);
  v1::ScanAxis scan;
  scan.set_param(name);
  for (const std::string& value : SplitList(list)) scan.add_values(value);
  return scan;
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
