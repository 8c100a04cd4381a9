#pragma once

#include <atomic>
#include <filesystem>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "core/integrand/registry.h"

namespace foam::plugins {

// One build of a plugin, as it was loaded. Thread-safe.
class Plugin {
 public:
  // Returns `loaded`, which may be null, if the file still holds that build. Otherwise it is first
  // tried in another process, so that one that crashes as it loads is only an error.
  static absl::StatusOr<std::shared_ptr<const Plugin>> Load(const std::filesystem::path& path,
                                                            std::shared_ptr<const Plugin> loaded);

  // With no rehearsal, for a process whose crash costs nothing.
  static absl::StatusOr<std::shared_ptr<const Plugin>> LoadAtOnce(
      const std::filesystem::path& path);

  // That other process is this program, with this flag and the path. Its main must call Rehearse.
  static constexpr char kRehearsalFlag[] = "--rehearse-plugin";
  [[noreturn]] static void Rehearse(const std::filesystem::path& path);

  const IntegrandInfo& info() const { return *info_; }
  // Why the library is no plugin, if so. Nothing else but IsOutdated may then be used.
  const absl::Status& status() const { return info_.status(); }
  const Registry::Factory& factory() const { return factory_; }
  uint64_t digest() const { return digest_; }  // Of its bytes.
  // Whether the file has been written or removed since it was last read.
  bool IsOutdated() const;
  // Whether it now holds another build. This reads it.
  bool IsSuperseded() const;

 private:
  static absl::StatusOr<std::shared_ptr<Plugin>> Open(const std::filesystem::path& path,
                                                      std::string bytes);

  std::filesystem::path path_;
  absl::StatusOr<IntegrandInfo> info_;
  Registry::Factory factory_;
  uint64_t digest_ = 0;
  mutable std::atomic<uint64_t> stamp_ = 0;
};

}  // namespace foam::plugins
