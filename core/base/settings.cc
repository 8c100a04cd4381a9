#include "core/base/settings.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"

namespace foam {
namespace {

// clang-format off
constexpr std::pair<std::string_view, std::string_view> kSettings[] = {
    {"--abs-error", "abs_error"}, {"--cut", "cut"}, {"--data", "tables"}, {"--dim", "dim"},
    {"--ess", "ess"}, {"--given", "given"}, {"--given-file", "given"},
    {"--hint", "hints"}, {"--init", "init"}, {"--log-formula", "log_formula"},
    {"--max-calls", "max_calls"}, {"--max-weight", "max_weight"}, {"--nan-as-zero", "nan_as_zero"},
    {"--param", "params"}, {"--rel-error", "rel_error"}, {"--replace", "replace"},
    {"--scan", "scan"}, {"--signed", "is_signed"}, {"--split", "splits"},
    {"--stochastic", "stochastic"}, {"--unit-weights", "unit_weights"}, {"--var", "variables"},
    {"--weighted", "weighted"}, {"--where", "where"}};
// clang-format on

}  // namespace

std::vector<Mention> SettingsIn(std::string_view message) {
  std::vector<Mention> mentions;
  for (size_t at = 0; at < message.size(); ++at) {
    const char before = at == 0 ? ' ' : message[at - 1];
    if (message[at] == '`' || (message[at] == '\'' && !absl::ascii_isalnum(before))) {
      if (const size_t close = message.find(message[at], at + 1); close != message.npos) at = close;
    } else if (message[at] == '-' && absl::ascii_isspace(before)) {
      const std::string_view rest = message.substr(at);
      const std::string_view flag =
          rest.substr(0, rest.find_first_not_of("-abcdefghijklmnopqrstuvwxyz"));
      for (const auto& [spelling, setting] : kSettings) {
        if (spelling == flag) mentions.push_back({setting, at, at + flag.size()});
      }
    }
  }
  return mentions;
}

}  // namespace foam
