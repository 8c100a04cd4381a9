#pragma once

#include <deque>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/store/file_lock.h"

struct sqlite3;

namespace foam::server {

// The values are part of the stored format.
enum class RecordKind { kDefinition = 1, kCells = 2, kSeries = 3, kRng = 4 };

struct Change {
  RecordKind kind;
  std::string name;
  std::optional<std::string> bytes;  // Absent to delete the record.
};

// The data folder: checksummed records in one SQLite file. Not thread-safe.
class Store {
 public:
  // Creates the folder if need be, and locks it. Only its owner may read the database. A folder of
  // a newer format is refused untouched. `vfs` names the SQLite file system to go through; tests
  // pass one that fails.
  static absl::StatusOr<std::unique_ptr<Store>> Open(const std::filesystem::path& folder,
                                                     const char* vfs = nullptr);

  // All or nothing. After OK the changes survive a power cut. After an error they may or may not
  // have been made, and a later call can succeed once the disk has recovered.
  absl::Status Commit(std::span<const Change> changes);

  // The names that have a record of any of these kinds, sorted.
  absl::StatusOr<std::vector<std::string>> Names(RecordKind first, RecordKind last);
  // NOT_FOUND if there is none; DATA_LOSS if it is damaged.
  absl::StatusOr<std::string> Read(RecordKind kind, const std::string& name);

  // The whole database as it stands, marked as a backup, in pieces of at most `size` bytes.
  absl::StatusOr<std::deque<std::string>> Copy(size_t size);

  // Whether it came from Copy, and has had no commit since.
  bool is_backup() const { return is_backup_; }

  // Never changes, so any thread may ask.
  const std::filesystem::path& file() const { return file_; }

 private:
  struct Closer {
    void operator()(sqlite3* db) const;
  };
  Store(FileLock lock, std::filesystem::path file)
      : lock_(std::move(lock)), file_(std::move(file)) {}

  absl::Status Connect(const std::filesystem::path& file, const char* vfs);
  absl::Status Create(const char* vfs);
  absl::Status Prepare();
  void ReserveJournal() const;
  absl::Status Apply(const Change& change);
  absl::Status Execute(const std::string& sql);
  absl::Status LastError() const;

  FileLock lock_;
  std::filesystem::path file_;
  std::unique_ptr<sqlite3, Closer> db_;
  bool is_backup_ = false;
  bool is_current_ = false;  // Its header is that of a live database of this format.
};

}  // namespace foam::server
