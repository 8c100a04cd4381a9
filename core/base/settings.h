// Messages name a request's settings as the command line does. Other clients spell them otherwise.
#pragma once

#include <string_view>
#include <vector>

namespace foam {

struct Mention {
  std::string_view setting;  // Its name in the RPCs.
  size_t begin, end;         // Bytes of the message.
};

// In their order. What stands in quotes is the user's text or a whole command, and holds none.
std::vector<Mention> SettingsIn(std::string_view message);

}  // namespace foam
