#include "server/foams/suspects.h"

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

bool UsesPlugin(const Host& host, const Definition& definition) {
  const absl::StatusOr<const IntegrandInfo*> info = host.registry.Find(definition.integrand.id);
  return info.ok() && (*info)->origin != IntegrandInfo().origin;
}

absl::StatusOr<std::shared_ptr<const Integrand>> MakeWatchedIntegrand(
    const Host& host, const Definition& definition) {
  FOAM_ASSIGN_OR_RETURN(auto integrand,
                        host.registry.Make(definition.integrand, definition.variables));
  if (!UsesPlugin(host, definition)) return integrand;
  return std::make_shared<Watched>(std::move(integrand), host.crash_log, SuspectOf(definition));
}

absl::Status CheckCrashes(const Host& host, const v1::StoredDefinition& stored) {
  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(stored.spec()));
  const size_t crashes = host.crash_log.Count(SuspectOf(definition));
  if (crashes < kMostCrashes && stored.resumed() < kMostResumes) return absl::OkStatus();
  return Error(absl::StatusCode::kAborted,
               "the server crashed {} times while running its plugin '{}'; fix that, and run `foam "
               "build {}`",
               std::max<size_t>(crashes, stored.resumed() + 1), definition.integrand.id,
               stored.name());
}

void Pardon(Host& host, const Definition& definition) {
  host.crash_log.Pardon(SuspectOf(definition));
}

}  // namespace foam::server
