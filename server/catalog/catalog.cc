#include "server/catalog/catalog.h"

#include "core/base/status.h"
#include "core/base/text.h"
#include "server/log/log.h"

namespace foam::server {

void Catalog::Transaction::Put(RecordKind kind, const std::string& name,
                               const google::protobuf::MessageLite& message) {
  changes_.push_back({kind, name, message.SerializeAsString()});
}

void Catalog::Transaction::PutSeries(const NamedFoam& foam, v1::StoredSeries series,
                                     const v1::StoredRng* rng) {
  series.set_uid(foam.uid);
  if (rng != nullptr && foam.generator->name.empty()) *series.mutable_rng() = *rng;
  if (rng != nullptr && !foam.generator->name.empty())
    Put(RecordKind::kRng, foam.generator->name, *rng);
  Put(RecordKind::kSeries, foam.name, series);
}

absl::Status Catalog::Transaction::Commit() {
  if (catalog_.closed_) return ServerStopping();
  if (changes_.empty()) return absl::OkStatus();
  const absl::Status status = catalog_.store_->Commit(std::exchange(changes_, {}));
  if (status.ok()) return status;
  ++catalog_.failed_commits_;
  Log(Level::kError, "save-failed", {{"error", MessageOf(status)}});
  return Error(status.code(), "the server could not save to {}", MessageOf(status));
}

void Catalog::Transaction::Show(std::shared_ptr<NamedFoam> foam) {
  std::unique_lock lock(catalog_.mutex_);
  const std::string name = foam->name;
  catalog_.nominees_.erase(name);
  const std::shared_ptr<NamedFoam> old = std::exchange(catalog_.foams_[name], std::move(foam));
  lock.unlock();
  if (old) Retire(*old, WasReplaced(name));
}

void Catalog::Transaction::Nominate(std::shared_ptr<NamedFoam> foam) {
  const std::lock_guard lock(catalog_.mutex_);
  const std::string name = foam->name;
  catalog_.nominees_[name] = std::move(foam);
}

void Catalog::Transaction::Retire(NamedFoam& foam, const absl::Status& reason) {
  if (foam.build) foam.build->Tell(reason);
  {
    const std::scoped_lock lock(catalog_.mutex_, foam.mutex);
    foam.deleted = true;
    foam.build = nullptr;
    for (auto* foams : {&catalog_.foams_, &catalog_.nominees_}) {
      const auto found = foams->find(foam.name);
      if (found != foams->end() && found->second.get() == &foam) foams->erase(found);
    }
  }
  catalog_.activities_.StopFor(foam.Key(), reason);
}

std::shared_ptr<NamedFoam> Catalog::NomineeFor(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  return nominees_.contains(name) ? nominees_.at(name) : nullptr;
}

std::shared_ptr<NamedFoam> Catalog::FindOrNull(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const auto found = foams_.find(name);
  return found == foams_.end() ? nullptr : found->second;
}

absl::StatusOr<std::shared_ptr<NamedFoam>> Catalog::Find(const std::string& name,
                                                         const std::string& uid) const {
  if (std::shared_ptr<NamedFoam> foam = FindOrNull(name)) {
    if (uid.empty() || uid == foam->uid) return foam;
    return WasReplaced(name);
  }
  constexpr size_t kMostCompared = 1000;
  constexpr size_t kLongestShown = 200;
  std::vector<std::string> names;
  for (const auto& foam : List("", kMostCompared)) names.push_back(foam->name);
  return Error(absl::StatusCode::kNotFound,
               "there is no foam called '{}' (`foam list` shows them){}",
               name.substr(0, kLongestShown), Suggestion(name, names));
}

absl::StatusOr<FoamInUse> Catalog::Use(const std::string& name, const std::string& uid) const {
  FoamInUse use;
  FOAM_ASSIGN_OR_RETURN(use.named, Find(name, uid));
  // In this order, a deletion either stops the activity or is seen by Ready.
  FOAM_ASSIGN_OR_RETURN(use.activity,
                        activities_.Start(Activity::Kind::kStream, use.named->Key(), limits_));
  FOAM_ASSIGN_OR_RETURN(use.foam, use.named->Ready());
  return use;
}

std::vector<std::shared_ptr<NamedFoam>> Catalog::List(const std::string& after, size_t most) const {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<NamedFoam>> foams;
  auto entry = after.empty() ? foams_.begin() : foams_.upper_bound(after);
  for (; entry != foams_.end() && foams.size() < most; ++entry) foams.push_back(entry->second);
  return foams;
}

size_t Catalog::size() const {
  const std::lock_guard lock(mutex_);
  return foams_.size();
}

uint64_t Catalog::Bytes() const {
  const std::lock_guard lock(mutex_);
  uint64_t bytes = 0;
  for (const auto& [name, foam] : foams_) bytes += foam->Bytes();
  for (const auto& [name, foam] : nominees_) bytes += foam->Bytes();
  return bytes;
}

double Catalog::SecondsSinceSave() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - saved_at_.load()).count();
}

uint64_t Catalog::StoredBytes() const {
  std::error_code error;
  const uint64_t bytes = std::filesystem::file_size(store_->file(), error);
  return error ? 0 : bytes;
}

absl::StatusOr<Lease> Catalog::Claim(NamedFoam& foam, uint64_t trials) {
  // Reserving far ahead spares most requests a write. A crash skips that far, which costs nothing.
  constexpr uint64_t kMargin = uint64_t{1} << 36;
  std::unique_lock lock(foam.mutex);
  while (foam.cursor.next().trial + trials > foam.cursor.reserved()) {
    lock.unlock();
    Transaction transaction = Begin();
    if (foam.deleted) return WasDeleted(foam.name);
    lock.lock();
    const uint64_t needed = foam.cursor.next().trial + trials;
    if (needed <= foam.cursor.reserved()) break;
    lock.unlock();
    transaction.Put(RecordKind::kSeries, foam.name, foam.SaveSeries(needed + kMargin));
    FOAM_RETURN_IF_ERROR(transaction.Commit());
    lock.lock();
    foam.cursor.set_reserved(needed + kMargin);
  }
  return foam.cursor.Claim(trials);
}

absl::StatusOr<size_t> Catalog::SaveAll(bool last) {
  const auto start = std::chrono::steady_clock::now();
  Transaction transaction = Begin();
  std::vector<std::shared_ptr<NamedFoam>> saved;
  std::map<std::shared_ptr<NamedFoam>, v1::StoredDefinition> fingerprinted;
  for (const std::shared_ptr<NamedFoam>& foam : List()) {
    if (std::optional<v1::Fingerprint> fingerprint = foam->TakeFingerprint()) {
      *(fingerprinted[foam] = foam->definition).mutable_fingerprint() = *std::move(fingerprint);
      transaction.Put(RecordKind::kDefinition, foam->name, fingerprinted[foam]);
    }
    std::unique_lock lock(foam->mutex);
    const bool runs_ahead = foam->cursor.reserved() > foam->cursor.next().trial;
    if (!std::exchange(foam->unsaved, false) && !(last && runs_ahead)) continue;
    if (last) foam->cursor.set_reserved(0);
    const uint64_t reserve = foam->cursor.reserved();
    lock.unlock();
    transaction.Put(RecordKind::kSeries, foam->name, foam->SaveSeries(reserve));
    saved.push_back(foam);
  }
  const absl::Status status = transaction.Commit();
  closed_ = closed_ || last;
  if (status.ok()) {
    for (auto& [foam, definition] : fingerprinted) {
      const std::lock_guard lock(foam->mutex);
      foam->definition = std::move(definition);
    }
    saved_at_ = std::chrono::steady_clock::now();
    save_seconds_ = std::chrono::duration<double>(saved_at_.load() - start).count();
    return saved.size();
  }
  for (const std::shared_ptr<NamedFoam>& foam : saved) {
    const std::lock_guard lock(foam->mutex);
    foam->unsaved = true;
  }
  return status;
}

}  // namespace foam::server
