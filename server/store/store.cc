#include "server/store/store.h"

#include <fcntl.h>
#include <sqlite3.h>
#include <unistd.h>

#include "core/base/status.h"
#include "core/snapshot/snapshot.h"

namespace foam::server {
namespace {

constexpr int kApplicationId = 0x666f616d;  // "foam"
constexpr int kBackupId = 0x666f6162;       // "foab"
constexpr auto kOwnerOnly =
    std::filesystem::perms::owner_read | std::filesystem::perms::owner_write;

// Into SQLite's file header.
void WriteBigEndian(uint32_t value, char* to) {
  for (int i = 0; i < 4; ++i) to[i] = static_cast<char>(value >> (24 - 8 * i));
}

// A prepared statement. If preparing failed, Step() fails.
class Statement {
 public:
  Statement(sqlite3* db, const char* sql) { sqlite3_prepare_v2(db, sql, -1, &statement_, nullptr); }
  Statement(const Statement&) = delete;
  Statement& operator=(const Statement&) = delete;
  ~Statement() { sqlite3_finalize(statement_); }

  // Strings must outlive the statement.
  void Bind(int index, int64_t value) { sqlite3_bind_int64(statement_, index, value); }
  void BindKey(RecordKind kind, const std::string& name) {
    Bind(1, static_cast<int>(kind));
    sqlite3_bind_text64(statement_, 2, name.data(), name.size(), SQLITE_STATIC, SQLITE_UTF8);
  }
  void BindBlob(int index, const std::string& bytes) {
    sqlite3_bind_blob64(statement_, index, bytes.data(), bytes.size(), SQLITE_STATIC);
  }
  int Step() { return statement_ == nullptr ? SQLITE_ERROR : sqlite3_step(statement_); }
  int64_t Integer(int column) { return sqlite3_column_int64(statement_, column); }
  std::string Bytes(int column) {
    const auto* data = static_cast<const char*>(sqlite3_column_blob(statement_, column));
    return {data, data + sqlite3_column_bytes(statement_, column)};
  }

 private:
  sqlite3_stmt* statement_ = nullptr;
};

// Covers the key too, so that a damaged index cannot hand out another foam's record.
uint32_t Checksum(RecordKind kind, const std::string& name, const std::string& bytes) {
  return Crc32(bytes) ^ Crc32(fmt::format("{}/{}", static_cast<int>(kind), name));
}

absl::Status IsEmpty(const std::filesystem::path& file) {
  return Damaged(
      "{} is empty, as a failed copy or backup leaves it; restore it from a backup, or remove it "
      "to start with no foams",
      file.string());
}

}  // namespace

void Store::Closer::operator()(sqlite3* db) const { sqlite3_close(db); }

absl::StatusOr<std::unique_ptr<Store>> Store::Open(const std::filesystem::path& folder,
                                                   const char* vfs) {
  std::error_code error;
  if (std::filesystem::create_directories(folder, error))
    std::filesystem::permissions(folder, std::filesystem::perms::owner_all, error);
  if (error)
    return Refused("cannot create the data folder {}: {}", folder.string(), error.message());
  FOAM_ASSIGN_OR_RETURN(FileLock lock,
                        FileLock::Take(folder / "lock", "the data folder " + folder.string()));
  std::unique_ptr<Store> store(
      new Store(std::move(lock), std::filesystem::absolute(folder) / "foamd.db"));
  if (!std::filesystem::exists(store->file_, error)) FOAM_RETURN_IF_ERROR(store->Create(vfs));
  // SQLite would take this for a new database, and clear its journal away.
  if (std::filesystem::file_size(store->file_, error) == 0) return IsEmpty(store->file_);
  FOAM_RETURN_IF_ERROR(store->Connect(store->file_, vfs));
  FOAM_RETURN_IF_ERROR(store->Prepare());
  // They hold users' tables. Some file systems have no permissions to set.
  for (const char* ending : {"", "-journal"})
    std::filesystem::permissions(store->file_.string() + ending, kOwnerOnly, error);
  store->ReserveJournal();
  return store;
}

absl::Status Store::Connect(const std::filesystem::path& file, const char* vfs) {
  sqlite3* db = nullptr;
  const int result =
      sqlite3_open_v2(file.c_str(), &db, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE, vfs);
  db_.reset(db);
  return result == SQLITE_OK ? absl::OkStatus() : LastError();
}

// The database gets its name only when it is whole, so an empty one is never the server's own.
absl::Status Store::Create(const char* vfs) {
  const std::filesystem::path draft = file_.string() + "-new";
  std::error_code error;
  std::filesystem::remove(draft, error);
  std::filesystem::remove(file_.string() + "-journal", error);
  FOAM_RETURN_IF_ERROR(Connect(draft, vfs));
  std::filesystem::permissions(draft, kOwnerOnly, error);
  FOAM_RETURN_IF_ERROR(Execute(fmt::format(
      "PRAGMA journal_mode = OFF; BEGIN; PRAGMA application_id = {}; PRAGMA user_version = {};"
      "CREATE TABLE records (kind INTEGER NOT NULL, name TEXT NOT NULL, crc32 INTEGER NOT NULL,"
      " data BLOB NOT NULL, PRIMARY KEY (kind, name)); COMMIT",
      kApplicationId, kFormatVersion)));
  db_.reset();
  // SQLite syncs the folder when it opens the journal, before the first change.
  std::filesystem::rename(draft, file_, error);
  return error ? Refused("cannot create {}: {}", file_.string(), error.message())
               : absl::OkStatus();
}

absl::Status Store::Prepare() {
  sqlite3_busy_timeout(db_.get(), 5000);  // Someone may be reading it with sqlite3.
  {
    Statement header(db_.get(),
                     "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) "
                     "FROM pragma_application_id, pragma_user_version");
    if (header.Step() != SQLITE_ROW) return LastError();
    if (header.Integer(1) > kFormatVersion) {
      return Refused("{} has format version {}, but this release reads up to {}; run a newer foamd",
                     file_.string(), header.Integer(1), kFormatVersion);
    }
    if (header.Integer(2) == 0) return IsEmpty(file_);
    is_backup_ = header.Integer(0) == kBackupId;
    is_current_ = !is_backup_ && header.Integer(1) == kFormatVersion;
    if (header.Integer(0) != kApplicationId && !is_backup_)
      return Refused("{} is not a foamd database", file_.string());
  }
  // A rollback journal keeps all committed state in the one file. SQLite drops the damaged tail of
  // a write-ahead log without a word, which would move cursors back. With Debian's secure_delete, a
  // deletion would copy the whole foam to the journal.
  return Execute(
      "PRAGMA journal_mode = PERSIST; PRAGMA journal_size_limit = 33554432;"
      "PRAGMA synchronous = EXTRA; PRAGMA secure_delete = FAST");
}

// The journal keeps its room between commits, so that a foam can be deleted on a full disk. That
// changes a few pages, and one for every thousand that it frees.
void Store::ReserveJournal() const {
  constexpr off_t kLeast = 256 << 10;
  std::error_code error;
  const auto size = static_cast<off_t>(std::filesystem::file_size(file_, error));
  const std::string journal = file_.string() + "-journal";
  const off_t wanted = kLeast + (error ? 0 : size / 512);
  if (std::cmp_greater_equal(std::filesystem::file_size(journal, error), wanted) && !error) return;
  const int descriptor = open(journal.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (descriptor < 0) return;
  posix_fallocate(descriptor, 0, wanted);  // A later commit tries again.
  close(descriptor);
}

absl::Status Store::Commit(std::span<const Change> changes) {
  absl::Status status = Execute("BEGIN IMMEDIATE");
  if (status.ok() && !is_current_) {
    status = Execute(fmt::format("PRAGMA application_id = {}; PRAGMA user_version = {}",
                                 kApplicationId, kFormatVersion));
  }
  for (const Change& change : changes) {
    if (status.ok()) status = Apply(change);
  }
  if (status.ok()) status = Execute("COMMIT");
  if (sqlite3_get_autocommit(db_.get()) == 0) Execute("ROLLBACK").IgnoreError();
  FOAM_RETURN_IF_ERROR(status);
  is_backup_ = false;
  is_current_ = true;
  ReserveJournal();
  return absl::OkStatus();
}

absl::Status Store::Apply(const Change& change) {
  Statement statement(db_.get(), change.bytes
                                     ? "INSERT OR REPLACE INTO records VALUES (?1, ?2, ?3, ?4)"
                                     : "DELETE FROM records WHERE kind = ?1 AND name = ?2");
  statement.BindKey(change.kind, change.name);
  if (change.bytes) {
    statement.Bind(3, Checksum(change.kind, change.name, *change.bytes));
    statement.BindBlob(4, *change.bytes);
  }
  return statement.Step() == SQLITE_DONE ? absl::OkStatus() : LastError();
}

absl::StatusOr<std::vector<std::string>> Store::Names(RecordKind first, RecordKind last) {
  Statement statement(
      db_.get(), "SELECT DISTINCT name FROM records WHERE kind BETWEEN ?1 AND ?2 ORDER BY name");
  statement.Bind(1, static_cast<int>(first));
  statement.Bind(2, static_cast<int>(last));
  std::vector<std::string> names;
  int result = 0;
  while ((result = statement.Step()) == SQLITE_ROW) names.push_back(statement.Bytes(0));
  if (result != SQLITE_DONE) return LastError();
  return names;
}

absl::StatusOr<std::string> Store::Read(RecordKind kind, const std::string& name) {
  Statement statement(db_.get(), "SELECT crc32, data FROM records WHERE kind = ?1 AND name = ?2");
  statement.BindKey(kind, name);
  const int result = statement.Step();
  if (result == SQLITE_DONE) return absl::NotFoundError("a record is missing");
  if (result != SQLITE_ROW) return LastError();
  std::string bytes = statement.Bytes(1);
  if (statement.Integer(0) != Checksum(kind, name, bytes))
    return Damaged("a record's checksum does not match");
  return bytes;
}

absl::StatusOr<std::deque<std::string>> Store::Copy(size_t size) {
  // While this has a row, the file is locked and holds no part of a failed commit.
  Statement length(db_.get(),
                   "SELECT page_count * page_size, (SELECT count(*) FROM sqlite_schema) "
                   "FROM pragma_page_count, pragma_page_size");
  sqlite3_file* file = nullptr;
  if (length.Step() != SQLITE_ROW ||
      sqlite3_file_control(db_.get(), "main", SQLITE_FCNTL_FILE_POINTER, &file) != SQLITE_OK)
    return LastError();
  std::deque<std::string> pieces;
  for (int64_t at = 0, end = length.Integer(0); at < end; at += std::ssize(pieces.back())) {
    std::string& piece = pieces.emplace_back(std::min<size_t>(size, end - at), 0);
    if (file->pMethods->xRead(file, piece.data(), static_cast<int>(piece.size()), at) != SQLITE_OK)
      return Damaged("{} cannot be read; check the server's disk", file_.string());
  }
  constexpr size_t kUserVersionAt = 60, kApplicationIdAt = 68;
  WriteBigEndian(kFormatVersion, &pieces.front()[kUserVersionAt]);
  WriteBigEndian(kBackupId, &pieces.front()[kApplicationIdAt]);
  return pieces;
}

absl::Status Store::Execute(const std::string& sql) {
  return sqlite3_exec(db_.get(), sql.c_str(), nullptr, nullptr, nullptr) == SQLITE_OK
             ? absl::OkStatus()
             : LastError();
}

absl::Status Store::LastError() const {
  const int code = sqlite3_errcode(db_.get());
  const std::string detail = fmt::format("{}: {}", file_.string(), sqlite3_errmsg(db_.get()));
  if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
    return Damaged("{}; restore it from a backup", detail);
  return Error(
      code == SQLITE_FULL ? absl::StatusCode::kResourceExhausted : absl::StatusCode::kInternal,
      "{}; check the server's disk and its free space", detail);
}

}  // namespace foam::server
