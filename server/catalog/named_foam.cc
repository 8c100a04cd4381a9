#include "server/catalog/named_foam.h"

#include "core/base/status.h"
#include "core/snapshot/stored_tables.h"

namespace foam::server {

void NamedFoam::Define(v1::StoredDefinition stored) {
  constexpr uint64_t kCopies = 4;  // The message, the table, and a formula's columns.
  table_bytes = kCopies * TableBytes(stored.spec());
  definition = std::move(stored);
}

NamedFoam::State NamedFoam::Standing() const {
  if (hold) return *hold;
  const auto* density = foam ? DensityAs<CheckedPlugin>(*foam) : nullptr;
  if (density != nullptr && !density->verdict().ok()) return LacksDensity(density->verdict());
  return {definition.state(), definition.reason()};
}

NamedFoam::State NamedFoam::LacksDensity(const absl::Status& why) const {
  const bool built = definition.state() == v1::Foam::READY;
  return {v1::Foam::UNAVAILABLE, MessageOf(why),
          fmt::format("; put the plugin back in the server's --plugin-dir and run `foam reload`, "
                      "or go on with another by {}`foam create {} --replace`",
                      built ? fmt::format("`foam fork {} NEW` or ", name) : "", name)};
}

std::optional<v1::Fingerprint> NamedFoam::TakeFingerprint() const {
  const auto* density = foam ? DensityAs<Fingerprinted>(*foam) : nullptr;
  return density == nullptr || definition.has_fingerprint() ? std::nullopt : density->Seal();
}

absl::StatusOr<std::shared_ptr<const Foam>> NamedFoam::Ready() const {
  const std::lock_guard lock(mutex);
  if (deleted) return WasDeleted(name);
  const auto [state, reason, remedy] = Standing();
  switch (state) {
    case v1::Foam::READY:
      return foam;
    case v1::Foam::DEFINED:
      return Refused("the foam '{0}' is DEFINED but not built; run `foam build {0}`", name);
    case v1::Foam::BUILDING:
      return Refused("the foam '{0}' is still BUILDING; `foam build {0}` waits for it", name);
    default:
      return Refused("the foam '{}' is {}: {}", name, v1::Foam::State_Name(state), reason + remedy);
  }
}

void NamedFoam::AddCautions(const Foam& built, Warnings& warnings) const {
  if (!conflict.empty()) warnings.push_back({"config-differs", conflict});
  const auto* density = DensityAs<CheckedPlugin>(built);
  if (density == nullptr || !density->plugin().IsOutdated()) return;
  warnings.push_back({"plugin-outdated",
                      fmt::format("{} has changed since the server loaded it, and this result is "
                                  "from the earlier build; run `foam reload`",
                                  density->plugin().info().origin)});
}

void NamedFoam::NoteFailure(const absl::Status& error) {
  if (!IsBadValue(error)) return;
  const std::lock_guard lock(mutex);
  density_error = MessageOf(error);
  unsaved = true;
}

v1::StoredSeries NamedFoam::SaveSeries(uint64_t reserve) const {
  const std::lock_guard lock(mutex);
  v1::StoredSeries series = cursor.Save(reserve);
  series.set_uid(uid);
  series.set_density_error(density_error);
  if (generator && generator->name.empty()) *series.mutable_rng() = generator->state;
  return series;
}

}  // namespace foam::server
