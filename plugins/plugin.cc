#include "plugins/plugin.h"

#include <dlfcn.h>
#include <spawn.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstring>

#include "core/base/status.h"
#include "core/text/text_file.h"
#include "foam/plugin.h"
#include "plugins/floating_point.h"
#include "plugins/library.h"
#include "plugins/plugin_integrand.h"

namespace foam::plugins {
namespace {

namespace fs = std::filesystem;

static_assert(FOAM_MAX_DIM >= kMaxDimension);

constexpr size_t kMostBytes = 0x7fff0000;
constexpr int kSurvived = 42;  // Not 0, which a library's own exit() would give too.

std::string TextOf(const char* text) { return text::Repaired(text == nullptr ? "" : text); }

uint64_t StampOf(const fs::path& path) {
  struct stat file {};
  stat(path.c_str(), &file);
  return std::hash<std::string>()(fmt::format("{} {} {} {}", file.st_ino, file.st_size,
                                              file.st_mtim.tv_sec, file.st_mtim.tv_nsec));
}

absl::StatusOr<const foam_plugin*> FindEntry(void* library) {
  const KeepFloatingPointMode keep;
  const auto get = reinterpret_cast<const foam_plugin* (*)()>(dlsym(library, "foam_plugin_get"));
  const foam_plugin* plugin = get == nullptr ? nullptr : get();
  if (plugin == nullptr) return Invalid("it has no foam_plugin_get; add FOAM_EXPORT_PLUGIN");
  if (plugin->abi != FOAM_PLUGIN_ABI) {
    return Invalid(
        "it was built for version {} of the plugin interface, and this server has version {}; "
        "rebuild it against this server's foam/plugin.h",
        plugin->abi, FOAM_PLUGIN_ABI);
  }
  return plugin;
}

absl::StatusOr<IntegrandInfo> InfoOf(const foam_plugin& plugin, const fs::path& file) {
  IntegrandInfo info{.id = TextOf(plugin.name),
                     .version = TextOf(plugin.version),
                     .description = TextOf(plugin.description),
                     .origin = TextOf(file.filename().c_str()),
                     .thread_safe = (plugin.flags & FOAM_NOT_THREAD_SAFE) == 0};
  if (info.id.empty() || info.version.empty() || plugin.evaluate == nullptr) {
    return Invalid("it lacks a name, a version or an evaluate function");
  }
  if ((plugin.flags & ~(FOAM_NOT_THREAD_SAFE | FOAM_SHARE_STATE | FOAM_LOG_DENSITY | FOAM_GRADIENT |
                        FOAM_OUTPUTS)) != 0)
    return Invalid("it has unknown flags");
  if ((plugin.flags & FOAM_OUTPUTS) != 0 &&
      (plugin.output_count > kMaxDimension || plugin.output_names == nullptr ||
       std::count(plugin.output_names, plugin.output_names + plugin.output_count, nullptr) > 0))
    return Invalid("it must have a name for each output, and at most {} of them", kMaxDimension);
  if (plugin.dim > kMaxDimension) return Invalid("it has more than {} variables", kMaxDimension);
  info.variables = UnitVariables(plugin.dim);
  for (size_t k = 0; k < plugin.dim && plugin.variables != nullptr; ++k) {
    const foam_variable& variable = plugin.variables[k];
    info.variables[k] = {TextOf(variable.name), variable.low, variable.high, variable.log != 0};
  }
  constexpr ParamType kTypes[] = {ParamType::kReal, ParamType::kInteger, ParamType::kBoolean,
                                  ParamType::kText};
  for (const foam_param& param : std::span(plugin.params, plugin.param_count)) {
    if (param.name == nullptr || static_cast<size_t>(param.type) >= std::size(kTypes)) {
      return Invalid("one of its parameters lacks a name or a known type");
    }
    info.params.push_back({TextOf(param.name), kTypes[param.type], TextOf(param.default_value),
                           TextOf(param.description)});
  }
  return info;
}

// A fresh process, since a fork of one with threads may inherit a lock that is held.
absl::Status TryInChild(const fs::path& path, const std::string& bytes) {
  FOAM_ASSIGN_OR_RETURN(const int copy, FileInMemory(path.filename(), bytes));
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, copy, STDIN_FILENO);
  posix_spawn_file_actions_addclosefrom_np(&actions, STDERR_FILENO + 1);
  const char* const words[] = {"foamd", Plugin::kRehearsalFlag, path.c_str(), nullptr};
  pid_t child = 0;
  const int error = posix_spawn(&child, "/proc/self/exe", &actions, nullptr,
                                const_cast<char* const*>(words), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(copy);
  int status = 0;
  if (error != 0 || TEMP_FAILURE_RETRY(waitpid(child, &status, 0)) != child)
    return absl::InternalError("no process could be started to try it");
  if (WIFSIGNALED(status))
    return Invalid("it crashes or hangs as it loads ({})", sigdescr_np(WTERMSIG(status)));
  return WEXITSTATUS(status) == kSurvived ? absl::OkStatus()
                                          : Invalid("it ends the program as it loads");
}

}  // namespace

absl::StatusOr<std::shared_ptr<Plugin>> Plugin::Open(const fs::path& path, std::string bytes) {
  auto plugin = std::make_shared<Plugin>();
  plugin->path_ = path;
  plugin->digest_ = std::hash<std::string>()(bytes);
  FOAM_ASSIGN_OR_RETURN(void* library, OpenLibrary(path, std::move(bytes)));
  const absl::StatusOr<const foam_plugin*> entry = FindEntry(library);
  plugin->info_ = entry.ok() ? InfoOf(**entry, path) : entry.status();
  if (plugin->info_.ok()) plugin->factory_ = PluginFactory(**entry, plugin->info());
  return plugin;
}

absl::StatusOr<std::shared_ptr<const Plugin>> Plugin::Load(const fs::path& path,
                                                           std::shared_ptr<const Plugin> loaded) {
  if (std::error_code ignored; !fs::is_regular_file(path, ignored))
    return Invalid("it cannot be loaded: it is not a file");
  const uint64_t stamp = StampOf(path);
  FOAM_ASSIGN_OR_RETURN(std::string bytes, text::ReadBytes(path, kMostBytes));
  if (!loaded || loaded->digest_ != std::hash<std::string>()(bytes)) {
    FOAM_RETURN_IF_ERROR(TryInChild(path, bytes));
    FOAM_ASSIGN_OR_RETURN(loaded, Open(path, std::move(bytes)));
  }
  loaded->stamp_ = stamp;
  return loaded;
}

absl::StatusOr<std::shared_ptr<const Plugin>> Plugin::LoadAtOnce(const fs::path& path) {
  FOAM_ASSIGN_OR_RETURN(std::string bytes, text::ReadBytes(path, kMostBytes));
  return Open(fs::absolute(path), std::move(bytes));
}

void Plugin::Rehearse(const fs::path& path) {
  constexpr unsigned kSeconds = 30;
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  std::signal(SIGALRM, SIG_DFL);
  alarm(kSeconds);
  if (auto bytes = text::ReadBytes("-", kMostBytes); bytes.ok())
    Open(path, *std::move(bytes)).IgnoreError();
  _exit(kSurvived);
}

bool Plugin::IsOutdated() const { return StampOf(path_) != stamp_; }

bool Plugin::IsSuperseded() const {
  const absl::StatusOr<std::string> bytes = text::ReadBytes(path_, kMostBytes);
  return bytes.ok() && std::hash<std::string>()(*bytes) != digest_;
}

}  // namespace foam::plugins
