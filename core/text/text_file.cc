#include "core/text/text_file.h"

#include <fmt/core.h>
#include <unicode/ucnv.h>
#include <unicode/ucsdet.h>
#include <unicode/ustring.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace foam::text {
namespace {

// ICU is asked only about the forms of Unicode. It tells code pages apart by their prose, and
// numbers are the same in all of them.
std::string ToUtf8(const char* bytes, int32_t size, UErrorCode& status) {
  constexpr int kNoEvidence = 10;  // The confidence that it has in UTF-16 for any bytes.
  const icu::LocalUCharsetDetectorPointer detector(ucsdet_open(&status));
  ucsdet_setText(detector.getAlias(), bytes, size, &status);
  int32_t count = 0;
  const UCharsetMatch** matches = ucsdet_detectAll(detector.getAlias(), &count, &status);
  const UCharsetMatch** best = std::find_if(matches, matches + count, [&](const auto* match) {
    return std::string_view(ucsdet_getName(match, &status)).starts_with("UTF") &&
           ucsdet_getConfidence(match, &status) > kNoEvidence;
  });
  const char* encoding = best != matches + count ? ucsdet_getName(*best, &status) : "windows-1252";
  status = U_ZERO_ERROR;
  std::string text(ucnv_convert("UTF-8", encoding, nullptr, 0, bytes, size, &status), '\0');
  status = U_ZERO_ERROR;
  ucnv_convert("UTF-8", encoding, text.data(), static_cast<int32_t>(text.size()), bytes, size,
               &status);
  return text;
}

absl::Status TooLarge(const std::string& path, size_t most) {
  return absl::InvalidArgumentError(fmt::format("{} is larger than {} bytes", path, most));
}

}  // namespace

absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t most) {
  std::error_code unknown;  // As a pipe's size is.
  const uintmax_t size = std::filesystem::file_size(path, unknown);
  if (!unknown && size > most) return TooLarge(path, most);
  const std::unique_ptr<FILE, int (*)(FILE*)> file(
      std::fopen(path == "-" ? "/dev/stdin" : path.c_str(), "rb"), std::fclose);
  std::string bytes;
  bytes.reserve(unknown ? 0 : size);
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
  if (bytes.size() > most) return TooLarge(path, most);
  return bytes;
}

absl::StatusOr<std::string> Decode(std::string_view bytes) {
  if (bytes.empty()) return "";
  if (bytes.size() > INT32_MAX / 3) return TooLarge("the text", INT32_MAX / 3);
  UErrorCode status = U_ZERO_ERROR;
  std::string text = ToUtf8(bytes.data(), static_cast<int32_t>(bytes.size()), status);
  if (status > U_ZERO_ERROR || text.find('\0') != std::string::npos)
    return absl::InvalidArgumentError("this is not text; save the file as UTF-8");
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
    return absl::InvalidArgumentError(path + ": " + std::string(text.status().message()));
  std::string clean;
  for (const absl::string_view line : absl::StrSplit(*text, '\n')) {
    clean += std::string(absl::StripTrailingAsciiWhitespace(line)) + '\n';
  }
  absl::StripTrailingAsciiWhitespace(&clean);
  return clean;
}

bool IsUtf8(std::string_view text) {
  UErrorCode status = U_ZERO_ERROR;
  u_strFromUTF8(nullptr, 0, nullptr, text.data(), static_cast<int32_t>(text.size()), &status);
  return status != U_INVALID_CHAR_FOUND;
}

std::string Repaired(std::string text) {
  if (!IsUtf8(text))
    std::ranges::replace_if(
        text, [](char c) { return !absl::ascii_isascii(c); }, '?');
  return text;
}

}  // namespace foam::text
