#include "core/text/text_file.h"

#include <fmt/core.h>
#include <iconv.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace foam::text {
namespace {

using namespace std::string_view_literals;

// Writes as much as is valid to `out`, and returns whether all was.
bool Convert(std::string_view bytes, const char* from, const char* to, std::string& out) {
  const std::unique_ptr<void, int (*)(iconv_t)> converter(iconv_open(to, from), iconv_close);
  out.clear();
  char* in = const_cast<char*>(bytes.data());
  size_t in_left = bytes.size();
  // An encoding that this system lacks gives a handle of -1.
  for (bool full = std::bit_cast<intptr_t>(converter.get()) != -1; full && in_left > 0;) {
    char buffer[1 << 14];
    char* next = buffer;
    size_t out_left = sizeof(buffer);
    errno = 0;
    iconv(converter.get(), &in, &in_left, &next, &out_left);
    full = errno == E2BIG;
    out.append(buffer, next);
  }
  return in_left == 0;
}

const char* EncodingOf(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE")) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF")) return "UTF-16BE";
  // With no mark, the zero bytes of ASCII characters give UTF-16 away.
  size_t zeros[2] = {};
  for (size_t i = 0; i < bytes.size(); ++i) zeros[i % 2] += bytes[i] == '\0' ? 1 : 0;
  if (4 * std::max(zeros[0], zeros[1]) <= bytes.size()) return "UTF-8";
  return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
}

}  // namespace

absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t most) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(
      std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rb"), std::fclose);
  std::string bytes;
  char buffer[1 << 16];
  while (file != nullptr && bytes.size() <= most) {
    const size_t count = std::fread(buffer, 1, sizeof(buffer), file.get());
    if (count == 0) break;
    bytes.append(buffer, count);
  }
  if (file == nullptr || std::ferror(file.get()) != 0) {
    return absl::InvalidArgumentError(
        fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
  }
  if (bytes.size() > most)
    return absl::InvalidArgumentError(fmt::format("{} is larger than {} bytes", path, most));
  return bytes;
}

absl::StatusOr<std::string> Decode(std::string_view bytes, const char* encoding) {
  std::string text;
  if (!Convert(bytes, encoding != nullptr ? encoding : EncodingOf(bytes), "UTF-8", text) ||
      text.find('\0') != std::string::npos) {
    const auto line = std::count(text.begin(), std::ranges::find(text, '\0'), '\n') + 1;
    return absl::InvalidArgumentError(
        fmt::format("line {}: this is not UTF-8 or UTF-16 text; save the file as UTF-8", line));
  }
  // Ctrl-Z ends some DOS files.
  absl::StrReplaceAll({{"\r\n", "\n"}, {"\r", "\n"}, {"\ufeff", ""}, {"\x1a", ""}}, &text);
  return text;
}

absl::StatusOr<std::string> ReadText(const std::string& path) {
  constexpr size_t kLargest = 64 << 20;
  absl::StatusOr<std::string> bytes = ReadBytes(path, kLargest);
  if (!bytes.ok()) return bytes;
  const absl::StatusOr<std::string> text = Decode(*bytes);
  if (!text.ok())
    return absl::InvalidArgumentError(path + ", " + std::string(text.status().message()));
  std::string clean;
  for (const absl::string_view line : absl::StrSplit(*text, '\n')) {
    clean += std::string(absl::StripTrailingAsciiWhitespace(line)) + '\n';
  }
  absl::StripTrailingAsciiWhitespace(&clean);
  return clean;
}

bool IsUtf8(std::string_view text) {
  std::string ignored;
  return Convert(text, "UTF-8", "UTF-32LE", ignored);
}

std::string Repaired(std::string text) {
  if (!IsUtf8(text))
    std::ranges::replace_if(
        text, [](char c) { return !absl::ascii_isascii(c); }, '?');
  return text;
}

}  // namespace foam::text
