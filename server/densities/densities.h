#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "foam/v1/service.pb.h"
#include "foam/v1/snapshot.pb.h"
#include "server/densities/crash_log.h"

namespace foam::server {

// The formulas, built-ins and plugins that a server can evaluate. It keeps a plugin that crashes
// from taking the server down again and again. Thread-safe.
class Densities {
 public:
  Densities(Registry registry, std::vector<std::string> skipped, const std::filesystem::path& data)
      : registry_(std::move(registry)), skipped_(std::move(skipped)), crash_log_(data) {}

  const Registry& registry() const { return registry_; }
  absl::StatusOr<v1::ListIntegrandsResponse> List(const v1::ListIntegrandsRequest& request) const;
  bool UsesPlugin(const Definition& definition) const;

  // A crash inside it is blamed on the plugin, with these parameters and ranges.
  absl::StatusOr<std::shared_ptr<const Integrand>> Make(const Definition& definition) const;

  // ABORTED if the foam has been blamed too often, or if its build has been cut off too often by
  // something that left no trace, such as the kernel's out-of-memory killer.
  absl::Status CheckCrashes(const v1::StoredDefinition& stored) const;
  // For a user who asks to try again.
  void Pardon(const Definition& definition);

 private:
  const Registry registry_;
  const std::vector<std::string> skipped_;
  CrashLog crash_log_;
};

}  // namespace foam::server
