#include "core/formula/syntax/lexer.h"

#include <algorithm>
#include <cmath>
#include <optional>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/base/text.h"

namespace foam::formula {
namespace {

using Kind = Token::Kind;
using Spelling = std::pair<std::string_view, std::string_view>;

// Longer spellings come before their prefixes.
// clang-format off
constexpr Spelling kSymbols[] = {
    {"**", "^"}, {"<=", "<="}, {">=", ">="}, {"==", "=="}, {"!=", "!="}, {"&&", "&&"}, {"||", "||"},
    {"+", "+"}, {"-", "-"}, {"*", "*"}, {"/", "/"}, {"^", "^"}, {"<", "<"}, {">", ">"}, {"!", "!"},
    {"?", "?"}, {":", ":"}, {"(", "("}, {")", ")"}, {"[", "["}, {"]", "]"}, {",", ","}, {";", ";"},
    {"=", "="}, {"&", "&"}, {"|", "|"}, {"~", "!"}, {"%", "%"}, {"\u2212", "-"}, {"\u2013", "-"},
    {"\u2010", "-"}, {"\u2011", "-"}, {"×", "*"}, {"·", "*"}, {"\u22c5", "*"}, {"\u2217", "*"},
    {"\u2219", "*"}, {"÷", "/"}, {"\u2215", "/"}, {"\u2044", "/"}, {"≤", "<="}, {"≥", ">="},
    {"≠", "!="}, {"\u02c6", "^"}, {"√", "√"}, {"@", "@"}};
constexpr Spelling kWords[] = {
    {"and", "&&"}, {"or", "||"}, {"not", "not"}, {"if", "if"}, {"else", "else"}};
constexpr Spelling kSuperscripts[] = {
    {"⁰", "0"}, {"¹", "1"}, {"²", "2"}, {"³", "3"}, {"⁴", "4"}, {"⁵", "5"}, {"⁶", "6"}, {"⁷", "7"},
    {"⁸", "8"}, {"⁹", "9"}, {"⁻", "-"}};
constexpr std::string_view kSpaces[] = {
    " ", "\t", "\f", "\\\n", "\\\r\n", "\u00a0", "\u2002", "\u2003", "\u2004", "\u2005", "\u2006",
    "\u2007", "\u2008", "\u2009", "\u200a", "\u200b", "\u202f", "\u2060", "\u3000", "\ufeff"};
// clang-format on

bool IsContinuationByte(char byte) { return (byte & 0xC0) == 0x80; }

class Lexer {
 public:
  explicit Lexer(std::string_view source) : source_(source) {}

  absl::StatusOr<std::vector<Token>> Run() {
    for (;;) {
      FOAM_RETURN_IF_ERROR(SkipSpace());
      if (at_ == source_.size()) break;
      FOAM_RETURN_IF_ERROR(ReadToken());
    }
    at_ = tokens_.empty() ? 0 : tokens_.back().end;
    Emit(Kind::kEnd, "", at_);
    return std::move(tokens_);
  }

 private:
  std::string_view Rest() const { return source_.substr(at_); }
  char Peek(size_t ahead = 0) const { return ahead < Rest().size() ? Rest()[ahead] : '\0'; }

  bool Take(std::string_view text) {
    if (!Rest().starts_with(text)) return false;
    at_ += text.size();
    return true;
  }

  std::optional<std::string_view> TakeOneOf(std::span<const Spelling> spellings) {
    for (const auto& [written, meant] : spellings) {
      if (Take(written)) return meant;
    }
    return std::nullopt;
  }

  void Emit(Kind kind, std::string_view text, size_t begin, double number = 0) {
    tokens_.push_back({kind, std::string(text), number, begin, at_, std::exchange(new_line_, false),
                       std::exchange(slashes_, {})});
  }

  absl::Status SkipSpace() {
    for (;;) {
      const size_t begin = at_;
      if (Take("\n") || Take("\r")) {
        new_line_ = true;
      } else if (Take("#") || Take("//")) {
        if (source_[begin] == '/') slashes_.push_back(begin);
        at_ = std::min(source_.find_first_of("\r\n", at_), source_.size());
      } else if (Take("/*")) {
        const size_t close = source_.find("*/", at_);
        if (close == std::string_view::npos)
          return ErrorAt(source_, begin, "this comment has no */");
        at_ = close + 2;
      } else if (std::ranges::none_of(kSpaces, [this](auto space) { return Take(space); })) {
        return absl::OkStatus();
      }
    }
  }

  void SkipDigits() {
    while (absl::ascii_isdigit(Peek())) ++at_;
  }

  absl::Status ReadNumber() {
    const size_t begin = at_;
    SkipDigits();
    if (Take(".")) SkipDigits();
    std::string text(source_.substr(begin, at_ - begin));
    const size_t mantissa_end = at_;
    if (Take("e") || Take("E") || Take("d") || Take("D")) {  // Fortran writes 1d0.
      const bool negative = !Take("+") && (Take("-") || Take("\u2212"));
      const size_t digits = at_;
      SkipDigits();
      if (at_ == digits) {
        at_ = mantissa_end;
      } else {
        text += (negative ? "e-" : "e") + std::string(source_.substr(digits, at_ - digits));
      }
    }
    if (Peek() == '.') return ErrorAt(source_, at_, "this number has a second decimal point");
    const double number = ParseNumber(text).value_or(0);
    if (std::isinf(number)) {
      return ErrorAt(source_, begin, "this number is too large for a double; use --log-formula");
    }
    const bool imaginary = (Peek() == 'i' || Peek() == 'j') && NameCharacter(Rest().substr(1)) == 0;
    if (imaginary) text += source_[at_++];
    Emit(imaginary ? Kind::kImaginary : Kind::kNumber, text, begin, number);
    return absl::OkStatus();
  }

  // The name of a column, in quotes.
  absl::Status ReadText() {
    const size_t begin = at_;
    const size_t close = source_.find_first_of(std::string{source_[begin], '\n'}, begin + 1);
    if (close == std::string_view::npos || source_[close] == '\n')
      return ErrorAt(source_, begin, "this quote is not closed");
    at_ = close + 1;
    Emit(Kind::kText, source_.substr(begin + 1, close - begin - 1), begin);
    return absl::OkStatus();
  }

  bool StartsName(size_t ahead) const {
    return !absl::ascii_isdigit(Peek(ahead)) && NameCharacter(Rest().substr(ahead)) > 0;
  }

  // A name keeps the library or table in front of it: np.exp, TMath::Exp, d.y.
  void ReadName() {
    const size_t begin = at_;
    for (;;) {
      while (const size_t length = NameCharacter(Rest())) at_ += length;
      const size_t joint = Peek() == '.' ? 1 : (Rest().starts_with("::") ? 2 : 0);
      if (joint == 0 || !StartsName(joint)) break;
      at_ += joint;
    }
    const std::string_view name = source_.substr(begin, at_ - begin);
    const auto* word = std::ranges::find(kWords, name, &Spelling::first);
    word == std::end(kWords) ? Emit(Kind::kName, name, begin)
                             : Emit(Kind::kSymbol, word->second, begin);
  }

  absl::Status ReadToken() {
    const size_t begin = at_;
    if (absl::ascii_isdigit(Peek(Peek() == '.' ? 1 : 0))) return ReadNumber();
    if (Peek() == '"' || Peek() == '\'') return ReadText();
    if (Peek() == '.' && StartsName(1)) {
      ++at_;
      Emit(Kind::kSymbol, ".", begin);
    } else if (Take("π") || Take("\U0001d70b")) {
      Emit(Kind::kName, "M_PI", begin);
    } else if (NameCharacter(Rest()) > 0) {
      ReadName();
    } else if (const auto symbol = TakeOneOf(kSymbols)) {
      Emit(Kind::kSymbol, *symbol, begin);
    } else {
      std::string exponent;
      while (const auto digit = TakeOneOf(kSuperscripts)) exponent += *digit;
      const std::optional<double> number = ParseNumber(exponent);
      if (!number) return UnknownCharacter(begin);
      Emit(Kind::kSymbol, "^", begin);
      Emit(Kind::kNumber, exponent, begin, *number);
    }
    return absl::OkStatus();
  }

  absl::Status UnknownCharacter(size_t offset) const {
    const bool brace = source_[offset] == '{' || source_[offset] == '}';
    return ErrorAt(
        source_, offset,
        brace ? "braces do not group; use ( and )" : "this character has no meaning in a formula");
  }

  std::string_view source_;
  size_t at_ = 0;
  bool new_line_ = false;
  std::vector<size_t> slashes_;
  std::vector<Token> tokens_;
};

}  // namespace

absl::StatusOr<std::vector<Token>> Tokenize(std::string_view source) { return Lexer(source).Run(); }

std::string_view Written(std::string_view source, const Token& token) {
  constexpr size_t kLongest = 64;
  size_t end = std::min(token.end, token.begin + kLongest);
  while (end < token.end && IsContinuationByte(source[end])) ++end;
  return source.substr(token.begin, end - token.begin);
}

absl::Status ErrorAt(std::string_view source, size_t offset, std::string_view message) {
  const std::string_view before = source.substr(0, offset);
  const size_t start = before.find_last_of("\r\n") + 1;  // npos + 1 is 0.
  std::vector<std::string> characters;
  size_t column = 0;
  for (size_t i = start; i < source.size() && source[i] != '\n' && source[i] != '\r'; ++i) {
    if (characters.empty() || !IsContinuationByte(source[i])) {
      characters.emplace_back();
      if (i < offset) ++column;
    }
    characters.back() += absl::ascii_iscntrl(source[i]) ? ' ' : source[i];
  }
  // Show a window of a long line, so that the caret stays on the screen.
  constexpr size_t kContext = 48;
  const size_t first = column > kContext ? column - kContext : 0;
  std::string shown = first > 0 ? "..." : "";
  const size_t indent = shown.size() + column - first;
  const size_t last = std::min(characters.size(), column + kContext / 2);
  for (size_t i = first; i < last; ++i) shown += characters[i];
  if (last < characters.size()) shown += "...";
  const auto line = std::ranges::count(before, '\n') + 1;
  return Invalid("formula, {}column {}: {}\n  {}\n  {}^",
                 line > 1 ? fmt::format("line {}, ", line) : "", column + 1, message, shown,
                 std::string(indent, ' '));
}

}  // namespace foam::formula
