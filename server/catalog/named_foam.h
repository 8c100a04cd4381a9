#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"
#include "foam/v1/service.pb.h"
#include "foam/v1/snapshot.pb.h"
#include "server/catalog/cursor.h"
#include "server/catalog/generator.h"
#include "server/densities/checked_plugin.h"
#include "server/runtime/feed.h"

namespace foam::server {

// A foam's build, as the catalog sees it.
class RunningBuild {
 public:
  virtual ~RunningBuild() = default;

  // The caller must hold a transaction.
  virtual std::shared_ptr<Feed<v1::BuildUpdate>> Watch() = 0;
  // Ends every watcher's feed.
  virtual void Tell(const absl::StatusOr<v1::BuildUpdate>& outcome) = 0;
  virtual v1::BuildProgress progress() const = 0;
};

// One entry of the catalog.
//
//   DEFINED <-> BUILDING -> READY        UNAVAILABLE is never stored. It is a hold, which stands in
//                  `------> FAILED       front of one of the other states. So is the FAILED of a
//                                        built foam whose plugin keeps crashing.
struct NamedFoam {
  struct State {
    v1::Foam::State state;
    std::string reason;
    std::string remedy;  // Empty, or to be appended.
  };

  // These never change once it is in the catalog.
  bool damaged = false;
  std::string name;
  std::string uid;
  std::shared_ptr<Generator> generator;  // Null for the default generator.
  // How it differs from the config file's foam of this name. Set before the server serves.
  std::string conflict;

  // Guards the rest. To change `definition`, `hold`, `foam`, `build` or `deleted`, hold a
  // transaction too; so either is enough to read them.
  mutable std::mutex mutex;
  v1::StoredDefinition definition;
  std::optional<State> hold;
  std::shared_ptr<const Foam> foam;     // Once it is built.
  std::shared_ptr<RunningBuild> build;  // When BUILDING.
  bool deleted = false;
  Cursor cursor;
  std::string density_error;  // The last one after the build.
  bool unsaved = false;       // The tally has changed since it was stored.

  std::atomic<uint64_t> bytes = 0;  // Of memory: in use, or set aside for its build.
  uint64_t table_bytes = 0;         // More of it, which never changes.
  // Since the server started, from the cursor and from numbered streams.
  std::atomic<uint64_t> events_sent = 0;
  std::atomic<uint64_t> trials_sent = 0;
  std::atomic<uint64_t> density_calls = 0;  // For builds, streams and integrations.

  // What its activities go by, since the foam that is to replace it has the same name.
  std::string Key() const { return name + "/" + uid; }
  uint64_t Bytes() const { return bytes + table_bytes; }
  void Define(v1::StoredDefinition stored);  // Before it is in the catalog.
  // As clients see it. Needs the mutex or a transaction, as do the next two.
  State Standing() const;
  // The hold for a density that is missing or has changed, with the ways out.
  State LacksDensity(const absl::Status& why) const;
  // A fingerprint that its density's batches have given, and that is not yet stored.
  std::optional<v1::Fingerprint> TakeFingerprint() const;
  // The built foam, or FAILED_PRECONDITION with what to do about its state.
  absl::StatusOr<std::shared_ptr<const Foam>> Ready() const;
  // The warnings that files on the server have changed: the config, or the plugin of `built`.
  void AddCautions(const Foam& built, Warnings& warnings) const;
  // Keeps an error of the density as a lasting warning: events from near that point are missing.
  void NoteFailure(const absl::Status& error);
  // The stored form of the series, with the cursor at least at `reserve`. Needs a transaction.
  v1::StoredSeries SaveSeries(uint64_t reserve) const;
};

inline absl::Status WasDeleted(const std::string& name) {
  return absl::NotFoundError("the foam '" + name + "' was deleted");
}

inline absl::Status WasReplaced(const std::string& name) {
  return absl::NotFoundError("the foam '" + name +
                             "' was replaced by another of that name; get it again to use that");
}

}  // namespace foam::server
