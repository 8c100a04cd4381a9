// Taking up plugins that have been added, rebuilt or removed while the server runs.
#include "core/base/status.h"
#include "core/base/text.h"
#include "server/builds/builds.h"
#include "server/catalog/binding.h"
#include "server/log/log.h"

namespace foam::server {

absl::Status Builds::ReloadIfStale(const std::string& id) {
  const std::shared_ptr<const Plugin> plugin = densities_.FindPlugin(id);
  const bool is_stale =
      plugin ? plugin->IsOutdated()
             : !id.empty() && densities_.has_plugin_dir() && !densities_.VersionOf(id);
  return is_stale ? ReloadPlugins({}).status() : absl::OkStatus();
}

absl::Status Builds::ReloadIfStaleFor(const std::string& foam) {
  const std::shared_ptr<NamedFoam> named = catalog_.FindOrNull(foam);
  if (!named) return absl::OkStatus();
  std::unique_lock lock(named->mutex);
  const std::string id = named->definition.spec().integrand();
  lock.unlock();
  return ReloadIfStale(id);
}

absl::StatusOr<v1::ReloadPluginsResponse> Builds::ReloadPlugins(
    const v1::ReloadPluginsRequest& /*request*/) {
  constexpr int kMostNamed = 500;
  FOAM_ASSIGN_OR_RETURN(const std::vector<std::string> changed, densities_.Reload());
  v1::ReloadPluginsResponse response;
  response.mutable_loaded()->Assign(changed.begin(), changed.end());
  for (const std::string& skipped : densities_.skipped()) response.add_skipped(skipped);
  for (const std::shared_ptr<NamedFoam>& foam : catalog_.List()) {
    bool was_unavailable = false;
    {
      const Catalog::Transaction transaction = catalog_.Begin();
      if (foam->deleted) continue;
      was_unavailable = foam->Standing().state == v1::Foam::UNAVAILABLE;
      Rebind(densities_, *foam);
    }
    // Its values may have differed for another reason than its file, such as a table that it reads.
    CheckChangedPlugin(densities_, *foam, was_unavailable);
    LogIfHeld(*foam);
    const std::lock_guard lock(foam->mutex);
    if (foam->Standing().state == v1::Foam::UNAVAILABLE && response.unavailable_size() < kMostNamed)
      response.add_unavailable(foam->name);
  }
  ResumeAll();
  Log(Level::kInfo, "reloaded", {{"plugins", List(changed)}});
  return response;
}

}  // namespace foam::server
