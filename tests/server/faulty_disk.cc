#include "tests/server/faulty_disk.h"

#include <fstream>

namespace foam::server {

// An open file is the real one, with three of its methods replaced.
struct FaultyDisk::Hooks {
  struct File {
    sqlite3_io_methods methods;  // First, so that a file's pMethods leads here.
    const sqlite3_io_methods* real;
    const char* path;
  };
  static inline FaultyDisk* disk = nullptr;

  static const File& Of(sqlite3_file* file) {
    return *reinterpret_cast<const File*>(file->pMethods);
  }

  static void Remember(sqlite3_file* file) {
    sqlite3_int64 size = 0;
    Of(file).real->xFileSize(file, &size);
    std::string& bytes = disk->synced_[Of(file).path] = std::string(size, 0);
    if (size > 0) Of(file).real->xRead(file, bytes.data(), static_cast<int>(size), 0);
  }

  static int Write(sqlite3_file* file, const void* data, int size, sqlite3_int64 at) {
    if (!disk->NextFails()) return Of(file).real->xWrite(file, data, size, at);
    Of(file).real->xWrite(file, data, size / 2, at);  // Torn.
    return SQLITE_FULL;
  }
  static int Truncate(sqlite3_file* file, sqlite3_int64 size) {
    return disk->NextFails() ? SQLITE_IOERR_TRUNCATE : Of(file).real->xTruncate(file, size);
  }
  static int Sync(sqlite3_file* file, int /*flags*/) {
    if (disk->NextFails()) return SQLITE_IOERR_FSYNC;
    Remember(file);
    return SQLITE_OK;
  }

  static int Open(sqlite3_vfs* /*vfs*/, const char* path, sqlite3_file* file, int flags, int* out) {
    const int result = disk->real_->xOpen(disk->real_, path, file, flags, out);
    if (result != SQLITE_OK || path == nullptr) return result;
    auto* extra = reinterpret_cast<File*>(reinterpret_cast<char*>(file) + disk->real_->szOsFile);
    *extra = {*file->pMethods, file->pMethods, path};
    extra->methods.xWrite = Write;
    extra->methods.xTruncate = Truncate;
    extra->methods.xSync = Sync;
    file->pMethods = &extra->methods;
    if (!disk->synced_.contains(path)) Remember(file);
    return result;
  }
};

FaultyDisk::FaultyDisk() {
  Hooks::disk = this;
  vfs_.zName = kName;
  vfs_.szOsFile += sizeof(Hooks::File);
  vfs_.xOpen = Hooks::Open;
  sqlite3_vfs_register(&vfs_, 0);
}

FaultyDisk::~FaultyDisk() { sqlite3_vfs_unregister(&vfs_); }

void FaultyDisk::Fail(int first, int count) {
  until_failure_ = first;
  failures_left_ = count;
}

bool FaultyDisk::NextFails() {
  if (until_failure_-- > 0 || failures_left_-- <= 0) return false;
  return has_failed_ = true;
}

void FaultyDisk::LosePower(bool database, bool journal) {
  for (const auto& [path, bytes] : synced_) {
    if (path.ends_with("-journal") ? journal : database)
      std::ofstream(path, std::ios::binary) << bytes;
  }
}

}  // namespace foam::server
