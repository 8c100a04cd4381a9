#pragma once

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/catalog/named_foam.h"
#include "server/runtime/activities.h"
#include "server/store/store.h"

namespace foam::server {

// A foam that is READY, with an activity that is stopped if the foam is deleted.
struct FoamInUse {
  std::shared_ptr<NamedFoam> named;
  std::shared_ptr<const Foam> foam;
  std::shared_ptr<Activity> activity;
};

// The foams and shared generators of a server, and the only way to its store. Thread-safe.
class Catalog {
 public:
  // The right to change durable state. Only one exists at a time, so its holder can check, commit
  // and then change memory as one step: durable before visible. Take it before a foam's mutex.
  class Transaction {
   public:
    void Put(RecordKind kind, const std::string& name,
             const google::protobuf::MessageLite& message);
    void Erase(RecordKind kind, const std::string& name) { changes_.push_back({kind, name}); }
    // A foam's series and, in the same step, the new state of its own or shared generator.
    void PutSeries(const NamedFoam& foam, v1::StoredSeries series, const v1::StoredRng* rng);
    absl::Status Commit();

    // These change memory only. Call them after Commit.
    void Show(std::shared_ptr<NamedFoam> foam);  // It retires the one that had the name.
    // Notes a foam that takes the place of the one with its name once it is built. Until then it is
    // neither stored nor shown.
    void Nominate(std::shared_ptr<NamedFoam> foam);
    // Takes a foam or a nominee out, and ends its build and its streams with the reason.
    void Retire(NamedFoam& foam, const absl::Status& reason);
    std::map<std::string, std::shared_ptr<Generator>>& generators() { return catalog_.generators_; }

    const Catalog& catalog() const { return catalog_; }
    Store& store() { return *catalog_.store_; }

   private:
    friend class Catalog;
    explicit Transaction(Catalog& catalog) : catalog_(catalog), lock_(catalog.writer_) {}

    Catalog& catalog_;
    std::unique_lock<std::mutex> lock_;
    std::vector<Change> changes_;
  };

  Catalog(std::unique_ptr<Store> store, const Limits& limits, Activities& activities)
      : limits_(limits), activities_(activities), store_(std::move(store)) {}

  const Limits& limits() const { return limits_; }

  Transaction Begin() { return Transaction(*this); }

  // NOT_FOUND also if there is a `uid`, and the foam has another.
  absl::StatusOr<std::shared_ptr<NamedFoam>> Find(const std::string& name,
                                                  const std::string& uid = "") const;
  absl::StatusOr<FoamInUse> Use(const std::string& name, const std::string& uid) const;
  std::shared_ptr<NamedFoam> FindOrNull(const std::string& name) const;
  // Up to `most` foams whose names come after `after`, in order.
  std::vector<std::shared_ptr<NamedFoam>> List(const std::string& after = "",
                                               size_t most = SIZE_MAX) const;
  std::shared_ptr<NamedFoam> NomineeFor(const std::string& name) const;
  size_t size() const;
  uint64_t Bytes() const;

  // Leases trials, and makes sure that the stored cursor is beyond them.
  absl::StatusOr<Lease> Claim(NamedFoam& foam, uint64_t trials);

  // Stores the tallies that have changed, and returns how many.
  absl::StatusOr<size_t> Save() { return SaveAll(false); }
  // The last save: stores every cursor exactly. No events may be sent after it.
  absl::Status Close() { return SaveAll(true).status(); }

  uint64_t failed_commits() const { return failed_commits_; }
  // Of the last Save that succeeded: how long ago it ended, and how long it took.
  double SecondsSinceSave() const;
  double save_seconds() const { return save_seconds_; }
  uint64_t StoredBytes() const;

 private:
  absl::StatusOr<size_t> SaveAll(bool last);

  const Limits& limits_;
  Activities& activities_;

  std::mutex writer_;  // Held by the transaction. Guards the next three.
  std::unique_ptr<Store> store_;
  std::map<std::string, std::shared_ptr<Generator>> generators_;
  bool closed_ = false;

  mutable std::mutex mutex_;
  std::map<std::string, std::shared_ptr<NamedFoam>> foams_, nominees_;
  std::atomic<uint64_t> failed_commits_ = 0;
  std::atomic<std::chrono::steady_clock::time_point> saved_at_ = std::chrono::steady_clock::now();
  std::atomic<double> save_seconds_ = 0;
};

}  // namespace foam::server
