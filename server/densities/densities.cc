#include "server/densities/densities.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"

namespace foam::server {
namespace {

constexpr size_t kMostCrashes = 3;
constexpr size_t kMostResumes = 6;

uint32_t SuspectOf(const Definition& definition) {
  std::string text = definition.integrand.id;
  for (const auto& [name, value] : definition.integrand.params)
    text += fmt::format(" {}={}", name, value);
  for (const Variable& variable : definition.variables)
    text += fmt::format(" {}:{}", variable.low, variable.high);
  return Crc32(text);
}

class Watched final : public Integrand {
 public:
  Watched(std::shared_ptr<const Integrand> plugin, const CrashLog& log, uint32_t suspect)
      : plugin_(std::move(plugin)), log_(log), suspect_(suspect) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    const CrashLog::Watch watch(log_, suspect_);
    return plugin_->Evaluate(points, values);
  }
  bool is_log() const override { return plugin_->is_log(); }

 private:
  std::shared_ptr<const Integrand> plugin_;
  const CrashLog& log_;
  uint32_t suspect_;
};

}  // namespace

absl::StatusOr<v1::ListIntegrandsResponse> Densities::List(
    const v1::ListIntegrandsRequest& /*request*/) const {
  constexpr const char* kTypes[] = {"real", "integer", "boolean", "text"};
  v1::ListIntegrandsResponse response;
  for (const IntegrandInfo& info : registry_.List()) {
    if (info.takes_text) continue;
    v1::Integrand* integrand = response.add_integrands();
    integrand->set_id(info.id);
    integrand->set_version(info.version);
    integrand->set_description(info.description);
    integrand->set_origin(info.origin);
    integrand->set_thread_safe(info.thread_safe);
    for (const Variable& variable : info.variables)
      *integrand->add_variables() = ToMessage(variable);
    for (const ParamInfo& param : info.params) {
      v1::Integrand::Param* message = integrand->add_params();
      message->set_name(param.name);
      message->set_type(kTypes[static_cast<int>(param.type)]);
      message->set_default_value(param.default_value);
      message->set_description(param.description);
    }
  }
  response.mutable_skipped()->Assign(skipped_.begin(), skipped_.end());
  return response;
}

bool Densities::UsesPlugin(const Definition& definition) const {
  const absl::StatusOr<const IntegrandInfo*> info = registry_.Find(definition.integrand.id);
  return info.ok() && (*info)->origin != IntegrandInfo().origin;
}

absl::StatusOr<std::shared_ptr<const Integrand>> Densities::Make(
    const Definition& definition) const {
  FOAM_ASSIGN_OR_RETURN(auto integrand, registry_.Make(definition.integrand, definition.variables));
  if (!UsesPlugin(definition)) return integrand;
  return std::make_shared<Watched>(std::move(integrand), crash_log_, SuspectOf(definition));
}

absl::Status Densities::CheckCrashes(const v1::StoredDefinition& stored) const {
  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(stored.spec()));
  const size_t crashes = crash_log_.Count(SuspectOf(definition));
  if (crashes < kMostCrashes && stored.resumed() < kMostResumes) return absl::OkStatus();
  return Error(absl::StatusCode::kAborted,
               "the server crashed {} times while running its plugin '{}'; fix that, and run `foam "
               "build {}`",
               std::max<size_t>(crashes, stored.resumed() + 1), definition.integrand.id,
               stored.name());
}

void Densities::Pardon(const Definition& definition) { crash_log_.Pardon(SuspectOf(definition)); }

}  // namespace foam::server
