#include "server/log/log.h"

#include <fmt/core.h>

#include <cstdio>

#include "absl/strings/escaping.h"
#include "absl/time/clock.h"

namespace foam::server {

void Log(Level level, std::string_view event,
         std::initializer_list<std::pair<std::string_view, std::string>> fields) {
  constexpr const char* kLevels[] = {"info", "warning", "error"};
  std::string line = fmt::format(
      "{} {} {}", absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ", absl::Now(), absl::UTCTimeZone()),
      kLevels[static_cast<int>(level)], event);
  for (const auto& [key, value] : fields)
    line += fmt::format(" {}=\"{}\"", key, absl::Utf8SafeCEscape(value));
  line += '\n';
  std::fwrite(line.data(), 1, line.size(), stderr);
}

}  // namespace foam::server
