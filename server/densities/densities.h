#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "foam/v1/service.pb.h"
#include "foam/v1/snapshot.pb.h"
#include "server/densities/checked_plugin.h"
#include "server/densities/crash_log.h"
#include "server/workers/workers.h"

namespace foam::server {

// The formulas, built-ins, plugins and workers that a server has. It keeps a plugin that crashes
// from taking the server down again and again. Thread-safe.
class Densities {
 public:
  // `plugin_dir` may be empty. No plugin is there before the first Reload.
  Densities(Registry built_in, std::filesystem::path plugin_dir,
            const std::filesystem::path& data_dir, const Limits& limits);

  // Takes every *.so as it is now, and skips those that are broken. Integrands made before go on
  // with the build that they have. Returns the ids of the plugins that are new or have changed.
  absl::StatusOr<std::vector<std::string>> Reload();

  bool has_plugin_dir() const { return !plugin_dir_.empty(); }

  // Refuses an id that the server has itself. It does not block.
  absl::StatusOr<std::shared_ptr<Worker>> Join(const v1::Offer& offer);
  Workers& workers() { return workers_; }

  // With what workers offer, which only Make can make.
  std::shared_ptr<const Registry> registry() const;
  // The version that a build would get, if the density is there.
  std::optional<std::string> VersionOf(const std::string& id) const;
  // Whether it is for workers to evaluate. What the server has itself comes first.
  bool IsServed(const IntegrandSpec& spec) const;
  std::vector<std::string> skipped() const { return Now()->skipped; }  // "file: reason"
  absl::StatusOr<v1::ListIntegrandsResponse> List(const v1::ListIntegrandsRequest& request) const;
  // Null if the id is not a plugin's.
  std::shared_ptr<const Plugin> FindPlugin(const std::string& id) const;

  // A plugin's is a CheckedPlugin, and a crash inside it is blamed on the plugin, with these
  // parameters and ranges. A ServedDensity takes only workers of that version.
  absl::StatusOr<std::shared_ptr<const Integrand>> Make(const Definition& definition,
                                                        const std::string& version,
                                                        v1::Fingerprint fingerprint = {}) const;

  // The density with a journal, for the foam's build and, if it has a checkpoint, its run.
  std::shared_ptr<const Integrand> WithJournal(std::shared_ptr<const Integrand> density,
                                               const v1::StoredDefinition& stored) const;
  // Once the build has ended. A checkpoint stays.
  void DropJournal(const v1::StoredDefinition& stored) const;

  size_t Crashes(const Definition& definition) const;
  // ABORTED if the foam has been blamed too often, or if its build has been cut off too often by
  // something that left no trace, such as the kernel's out-of-memory killer.
  absl::Status CheckCrashes(const v1::StoredDefinition& stored) const;
  // For a user who asks to try again.
  void Pardon(const Definition& definition);

 private:
  struct Loaded {
    Registry registry;
    std::map<std::string, std::shared_ptr<const Plugin>> plugins;  // By id.
    std::vector<std::string> skipped;
  };
  std::shared_ptr<const Loaded> Now() const;
  std::filesystem::path JournalOf(const v1::StoredDefinition& stored) const;

  const Registry built_in_;
  const std::filesystem::path plugin_dir_, journals_;
  CrashLog crash_log_;
  Workers workers_;

  std::mutex reloading_;
  std::map<std::filesystem::path, std::shared_ptr<const Plugin>> files_;

  mutable std::mutex mutex_;
  std::shared_ptr<const Loaded> loaded_;
};

}  // namespace foam::server
