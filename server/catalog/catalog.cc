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
  const std::lock_guard lock(catalog_.mutex_);
  const std::string name = foam->name;
  catalog_.foams_[name] = std::move(foam);
}

void Catalog::Transaction::Hide(NamedFoam& foam) {
  const std::scoped_lock lock(catalog_.mutex_, foam.mutex);
  foam.deleted = true;
  foam.build = nullptr;
  catalog_.foams_.erase(foam.name);
}

std::shared_ptr<NamedFoam> Catalog::FindOrNull(const std::string& name) const {
  const std::lock_guard lock(mutex_);
  const auto found = foams_.find(name);
  return found == foams_.end() ? nullptr : found->second;
}

absl::StatusOr<std::shared_ptr<NamedFoam>> Catalog::Find(const std::string& name) const {
  if (std::shared_ptr<NamedFoam> foam = FindOrNull(name)) return foam;
  constexpr size_t kMostCompared = 1000;
  constexpr size_t kLongestShown = 200;
  std::vector<std::string> names;
  for (const auto& foam : List("", kMostCompared)) names.push_back(foam->name);
  return Error(absl::StatusCode::kNotFound,
               "there is no foam called '{}' (`foam list` shows them){}",
               name.substr(0, kLongestShown), Suggestion(name, names));
}

absl::StatusOr<FoamInUse> Catalog::Use(const std::string& name) const {
  FoamInUse use;
  FOAM_ASSIGN_OR_RETURN(use.named, Find(name));
  // In this order, a deletion either stops the activity or is seen by Ready.
  FOAM_ASSIGN_OR_RETURN(use.activity, activities_.Start(Activity::Kind::kStream, name, limits_));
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
  for (const auto& [name, foam] : foams_) bytes += foam->bytes;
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
  for (const std::shared_ptr<NamedFoam>& foam : List()) {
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
