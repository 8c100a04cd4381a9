#include "server/log/log.h"

#include <fmt/core.h>

#include <atomic>
#include <cstdio>
#include <nlohmann/json.hpp>

#include "absl/strings/escaping.h"
#include "absl/time/clock.h"

namespace foam::server {
namespace {

std::atomic<bool> as_json = false;

}  // namespace

void LogAsJson() { as_json = true; }

void Log(Level level, std::string_view event,
         std::initializer_list<std::pair<std::string_view, std::string>> fields) {
  constexpr const char* kLevels[] = {"info", "warning", "error"};
  const std::string time =
      absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ", absl::Now(), absl::UTCTimeZone());
  const char* const level_name = kLevels[static_cast<int>(level)];
  std::string line;
  if (as_json) {
    nlohmann::ordered_json object = {{"time", time}, {"level", level_name}, {"event", event}};
    for (const auto& [key, value] : fields) object[std::string(key)] = value;
    line = object.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
  } else {
    line = fmt::format("{} {} {}", time, level_name, event);
    for (const auto& [key, value] : fields)
      line += fmt::format(" {}=\"{}\"", key, absl::Utf8SafeCEscape(value));
  }
  line += '\n';
  std::fwrite(line.data(), 1, line.size(), stderr);
}

}  // namespace foam::server
