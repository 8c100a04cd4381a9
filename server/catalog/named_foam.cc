#include "server/catalog/named_foam.h"

#include "core/base/status.h"

namespace foam::server {

absl::StatusOr<std::shared_ptr<const Foam>> NamedFoam::Ready() const {
  const std::lock_guard lock(mutex);
  if (deleted) return WasDeleted(name);
  switch (definition.state()) {
    case v1::Foam::READY:
      return foam;
    case v1::Foam::DEFINED:
      return Refused("the foam '{0}' is DEFINED but not built; run `foam build {0}`", name);
    case v1::Foam::BUILDING:
      return Refused("the foam '{0}' is still BUILDING; `foam build {0}` waits for it", name);
    default:
      return Refused("the foam '{}' is {}: {}", name, v1::Foam::State_Name(definition.state()),
                     definition.reason());
  }
}

void NamedFoam::AddConflict(Warnings& warnings) const {
  if (!conflict.empty()) warnings.push_back({"config-differs", conflict});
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
  series.set_density_error(density_error);
  if (generator && generator->name.empty()) *series.mutable_rng() = generator->state;
  return series;
}

}  // namespace foam::server
