#pragma once

#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>

namespace foam::server {

enum class Level { kInfo, kWarning, kError };

// Writes one line to standard error: the time, the level, the event and its fields. Values are
// quoted, so no text from a user can forge a line. Thread-safe.
void Log(Level level, std::string_view event,
         std::initializer_list<std::pair<std::string_view, std::string>> fields = {});

// From now on each line is a JSON object.
void LogAsJson();

}  // namespace foam::server
