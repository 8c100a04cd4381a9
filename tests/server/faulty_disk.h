#pragma once

#include <sqlite3.h>

#include <atomic>
#include <map>
#include <string>

namespace foam::server {

// A SQLite file system that fails on request, and knows what has been synced. One at a time.
class FaultyDisk {
 public:
  static constexpr char kName[] = "faulty";

  FaultyDisk();
  ~FaultyDisk();

  // Counting writes, truncations and syncs from now on, fails `count` of them from number `first`.
  void Fail(int first, int count);
  void Heal() { Fail(0, 0); }
  bool has_failed() const { return has_failed_; }

  // Puts back the database or its journal as it was when last synced. No file may be open.
  void LosePower(bool database, bool journal);

 private:
  struct Hooks;
  bool NextFails();

  sqlite3_vfs* real_ = sqlite3_vfs_find(nullptr);
  sqlite3_vfs vfs_ = *real_;
  std::atomic<int> until_failure_ = 0;
  std::atomic<int> failures_left_ = 0;
  std::atomic<bool> has_failed_ = false;
  std::map<std::string, std::string> synced_;
};

}  // namespace foam::server
