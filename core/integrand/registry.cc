#include "core/integrand/registry.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/numbers.h"
#include "core/base/status.h"
#include "core/base/text.h"

namespace foam {
namespace {

// One spelling for each value, so that equal parameters compare equal.
absl::StatusOr<std::string> Canonical(const ParamInfo& param, const std::string& value) {
  if (param.type == ParamType::kText) return value;
  if (param.type == ParamType::kBoolean) {
    bool flag = false;
    if (absl::SimpleAtob(value, &flag)) return flag ? "1" : "0";
    return Invalid("the parameter {} must be true or false, not '{}'", param.name, value);
  }
  const std::optional<double> number = ParseNumber(value);
  if (!number) return Invalid("the parameter {} must be a number, not '{}'", param.name, value);
  if (param.type == ParamType::kInteger &&
      (*number != std::floor(*number) || std::abs(*number) > 0x1p53)) {
    return Invalid("the parameter {} must be a whole number, not '{}'", param.name, value);
  }
  return fmt::format("{}", *number);
}

}  // namespace

absl::Status CheckDimension(const IntegrandInfo& info, std::span<const Variable> variables) {
  if (info.variables.empty() || info.variables.size() == variables.size()) return absl::OkStatus();
  return Invalid("{} has {} variables ({}), not {}; leave out --dim and --var to use its own",
                 info.id, info.variables.size(), List(NamesOf(info.variables)), variables.size());
}

absl::Status Registry::Add(IntegrandInfo info, Factory factory) {
  if (!info.variables.empty()) FOAM_RETURN_IF_ERROR(Validate(info.variables));
  for (const ParamInfo& param : info.params) {
    FOAM_RETURN_IF_ERROR(Canonical(param, param.default_value).status());
  }
  if (const auto found = entries_.find(info.id); found != entries_.end()) {
    return Error(absl::StatusCode::kAlreadyExists, "the name '{}' is taken by {}", info.id,
                 found->second.info.origin);
  }
  const std::string id = info.id;
  entries_[id] = {std::move(info), std::move(factory)};
  return absl::OkStatus();
}

std::vector<IntegrandInfo> Registry::List() const {
  std::vector<IntegrandInfo> infos;
  for (const auto& [id, entry] : entries_) infos.push_back(entry.info);
  return infos;
}

absl::StatusOr<const IntegrandInfo*> Registry::Find(const std::string& id) const {
  if (const auto found = entries_.find(id); found != entries_.end()) return &found->second.info;
  std::vector<std::string> ids;
  for (const auto& [known, entry] : entries_) ids.push_back(known);
  return Invalid("there is no built-in or plugin called '{}' (`foam integrands` lists them){}", id,
                 Suggestion(id, ids));
}

absl::StatusOr<IntegrandSpec> Registry::Complete(IntegrandSpec spec) const {
  FOAM_ASSIGN_OR_RETURN(const IntegrandInfo* info, Find(spec.id));
  if (info->takes_text) return spec;
  std::vector<std::string> names;
  for (const ParamInfo& param : info->params) {
    names.push_back(param.name);
    std::string& value = spec.params.try_emplace(param.name, param.default_value).first->second;
    FOAM_ASSIGN_OR_RETURN(value, Canonical(param, value));
  }
  for (const auto& [name, value] : spec.params) {
    if (std::ranges::find(names, name) == names.end()) {
      return Invalid("{} has no parameter '{}' (it has: {}){}", spec.id, name,
                     names.empty() ? "none" : foam::List(names), Suggestion(name, names));
    }
  }
  return spec;
}

absl::StatusOr<std::shared_ptr<const Integrand>> Registry::Make(
    const IntegrandSpec& spec, std::span<const Variable> variables) const {
  FOAM_ASSIGN_OR_RETURN(const IntegrandSpec complete, Complete(spec));
  const auto& [info, factory] = entries_.at(spec.id);
  FOAM_RETURN_IF_ERROR(CheckDimension(info, variables));
  return factory(complete, variables);
}

}  // namespace foam
