#include "server/catalog/binding.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

// Stands in for a density, so that the cells can still be forked.
class Absent final : public Integrand {
 public:
  absl::Status Evaluate(const Points& /*points*/, double* /*values*/) const override {
    return Refused("the foam's density is unavailable");
  }
};

absl::Status CheckVersion(const Densities& densities, const IntegrandSpec& spec,
                          const std::string& version) {
  // Workers come and go.
  if (spec.served != Served::kNo && densities.IsServed(spec)) return absl::OkStatus();
  const std::optional<std::string> now = densities.VersionOf(spec.id);
  if (!now) return Refused("its plugin '{}' (version {}) is missing", spec.id, version);
  if (now == version) return absl::OkStatus();
  return Refused("it was made with version {} of the plugin '{}', but the server has version {}",
                 version, spec.id, *now);
}

}  // namespace

void Bind(const Densities& densities, std::shared_ptr<const Cells> cells, NamedFoam& foam) {
  const v1::StoredDefinition& stored = foam.definition;
  if (stored.state() == v1::Foam::FAILED) return;
  Definition definition = *FromMessage(stored.spec());
  absl::Status found = CheckVersion(densities, definition.integrand, stored.integrand_version());
  std::shared_ptr<const Integrand> integrand = std::make_shared<Absent>();
  if (found.ok() && cells) {
    auto made = densities.Make(definition, stored.integrand_version(),
                               foam.TakeFingerprint().value_or(stored.fingerprint()));
    if (made.ok())
      integrand = *std::move(made);
    else
      found = Refused("its density cannot be set up: {}", MessageOf(made.status()));
  }
  const absl::Status crashes = cells ? densities.CheckCrashes(stored) : absl::OkStatus();

  const std::lock_guard lock(foam.mutex);
  foam.hold.reset();
  if (!crashes.ok()) foam.hold = {v1::Foam::FAILED, MessageOf(crashes)};
  if (!found.ok()) foam.hold = foam.LacksDensity(found);
  // The old density is kept while there is no new one, since it may hold the only fingerprint.
  if (cells && (found.ok() || !foam.foam))
    foam.foam = std::make_shared<Foam>(std::move(definition), integrand, std::move(cells));
}

void Rebind(const Densities& densities, NamedFoam& foam) {
  if (foam.damaged || foam.build) return;
  const auto* density = foam.foam ? DensityAs<CheckedPlugin>(*foam.foam) : nullptr;
  if (foam.Standing().state == v1::Foam::READY &&
      (density == nullptr ||
       densities.FindPlugin(density->plugin().info().id).get() == &density->plugin()))
    return;
  Bind(densities, foam.foam ? foam.foam->shared_cells() : nullptr, foam);
}

void CheckChangedPlugin(const Densities& densities, const NamedFoam& foam, bool always) {
  const absl::StatusOr<std::shared_ptr<const Foam>> ready = foam.Ready();
  const auto* density = ready.ok() ? DensityAs<CheckedPlugin>(**ready) : nullptr;
  // One that has crashed before must not keep the server from starting.
  if (density == nullptr || densities.Crashes((*ready)->definition()) > 0) return;
  const std::optional<v1::Fingerprint> fingerprint = density->Seal();
  if (always || (fingerprint && fingerprint->plugin_digest() != density->plugin().digest()))
    density->Verify().IgnoreError();  // The verdict shows in the foam's standing.
}

DensityMaker MakerFor(const Densities& densities, const NamedFoam& foam) {
  const std::lock_guard lock(foam.mutex);
  return [&densities, version = foam.definition.integrand_version()](const Definition& other) {
    return densities.Make(other, version);
  };
}

void LogIfHeld(const NamedFoam& foam) {
  const std::lock_guard lock(foam.mutex);
  const auto [state, reason, remedy] = foam.Standing();
  if (state == foam.definition.state()) return;
  Log(Level::kWarning, state == v1::Foam::FAILED ? "failed" : "unavailable",
      {{"foam", foam.name}, {"reason", reason + remedy}});
}

}  // namespace foam::server
