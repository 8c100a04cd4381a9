#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <mutex>
#include <string>
#include <vector>

namespace foam::server {

// Remembers which densities have taken the server down. A dying process cannot use SQLite, so this
// is a file of its own, with one suspect's number for each crash. Thread-safe.
class CrashLog {
 public:
  // While one exists, a fatal signal or an exit on its thread is blamed on the suspect.
  class Watch {
   public:
    Watch(const CrashLog& log, uint32_t suspect);
    Watch(const Watch&) = delete;
    Watch& operator=(const Watch&) = delete;
    ~Watch();

    // Safe in a signal handler.
    void Blame() const;

   private:
    const char* file_;
    uint32_t suspect_;
  };

  // Installs the process's handlers, without which nothing is recorded.
  static void Arm();

  explicit CrashLog(const std::filesystem::path& folder);

  size_t Count(uint32_t suspect) const;
  void Pardon(uint32_t suspect);

 private:
  const std::string file_;
  mutable std::mutex mutex_;
  std::vector<uint32_t> crashes_;
};

}  // namespace foam::server
