#include "plugins/library.h"

#include <dlfcn.h>
#include <link.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cstring>
#include <optional>
#include <system_error>

#include "absl/strings/str_replace.h"
#include "core/base/status.h"
#include "core/text/text_file.h"
#include "plugins/floating_point.h"

namespace foam::plugins {
namespace {

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
constexpr int kMode = RTLD_NOW | RTLD_LOCAL;  // The sanitizers refuse the other.
#else
constexpr int kMode = RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND;
#endif

template <typename Record>
std::optional<Record> ReadAt(const std::string& bytes, uint64_t at) {
  if (at > bytes.size() || bytes.size() - at < sizeof(Record)) return std::nullopt;
  Record record;
  std::memcpy(&record, bytes.data() + at, sizeof(Record));
  return record;
}

// GCC marks inline variables and the statics of inline functions as unique in the whole process. A
// plugin would get those of another plugin, or of its own earlier build, that has the same names.
void ForgetUniqueness(std::string& bytes) {
  const auto header = ReadAt<Elf64_Ehdr>(bytes, 0);
  if (!header || !bytes.starts_with(ELFMAG) || header->e_ident[EI_CLASS] != ELFCLASS64) return;
  for (size_t s = 0; s < header->e_shnum; ++s) {
    const auto section = ReadAt<Elf64_Shdr>(bytes, header->e_shoff + s * sizeof(Elf64_Shdr));
    if (!section || section->sh_type != SHT_DYNSYM) continue;
    for (size_t i = 0; i < section->sh_size / sizeof(Elf64_Sym); ++i) {
      const uint64_t at = section->sh_offset + i * sizeof(Elf64_Sym);
      const auto symbol = ReadAt<Elf64_Sym>(bytes, at);
      if (!symbol) break;
      if (ELF64_ST_BIND(symbol->st_info) != STB_GNU_UNIQUE) continue;
      bytes[at + offsetof(Elf64_Sym, st_info)] =
          static_cast<char>(ELF64_ST_INFO(STB_WEAK, ELF64_ST_TYPE(symbol->st_info)));
    }
  }
}

absl::Status CannotLoad(const std::string& why) {
  const bool needs_newer =
      why.find("libstdc++") != std::string::npos && why.find("not found") != std::string::npos;
  return Invalid("it cannot be loaded: {}{}", text::Repaired(why),
                 needs_newer
                     ? "; it needs a newer libstdc++ than this program has, so link it with "
                       "-static-libstdc++, or start this program with LD_PRELOAD set to "
                       "the libstdc++.so.6 of its compiler"
                     : "");
}

}  // namespace

absl::StatusOr<int> FileInMemory(const std::string& name, const std::string& bytes) {
  constexpr size_t kLongestName = 200;
  const int file = memfd_create(name.substr(0, kLongestName).c_str(), MFD_CLOEXEC);
  if (file >= 0 && pwrite(file, bytes.data(), bytes.size(), 0) == std::ssize(bytes)) return file;
  const std::string why = std::generic_category().message(errno);
  if (file >= 0) close(file);
  return Refused("it cannot be copied to memory: {}", why);
}

absl::StatusOr<void*> OpenLibrary(const std::filesystem::path& path, std::string bytes) {
  const KeepFloatingPointMode keep;
  // The copy has no folder, so libraries that lie beside the original are brought in through that.
  void* original = nullptr;
  if (bytes.find("$ORIGIN") != std::string::npos || bytes.find("${ORIGIN}") != std::string::npos) {
    original = dlopen(path.c_str(), kMode);
    if (original == nullptr) return CannotLoad(dlerror());
  }
  ForgetUniqueness(bytes);
  // It stays open, since the loader would take a later file with its number for the same library.
  FOAM_ASSIGN_OR_RETURN(const int copy, FileInMemory(path.filename(), bytes));
  const std::string name = fmt::format("/proc/self/fd/{}", copy);
  void* library = dlopen(name.c_str(), kMode);
  const std::string why = library == nullptr ? dlerror() : "";
  if (original != nullptr) dlclose(original);
  if (library == nullptr) {
    close(copy);
    return CannotLoad(absl::StrReplaceAll(why, {{name, path.string()}}));
  }
  // For debuggers, and for plugins that find their tables by dladdr.
  if (link_map* map = nullptr; dlinfo(library, RTLD_DI_LINKMAP, &map) == 0)
    map->l_name = strdup(path.c_str());
  return library;
}

}  // namespace foam::plugins
