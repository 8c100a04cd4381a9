// Text as people save it. The server and the command line both read their files through this.
#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace foam::text {

// The bytes of a file, or INVALID_ARGUMENT with the reason. "-" is standard input.
absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t most);

// As UTF-8 with LF line ends and no byte-order mark. The bytes may be UTF-8, UTF-16, UTF-32 or
// Windows-1252.
absl::StatusOr<std::string> Decode(std::string_view bytes);
// A text file, decoded, with no blanks at the ends of lines.
absl::StatusOr<std::string> ReadText(const std::string& path);

bool IsUtf8(std::string_view text);
// The text as it is if it is UTF-8, which protobuf needs; otherwise with ? for all but ASCII.
std::string Repaired(std::string text);

}  // namespace foam::text
