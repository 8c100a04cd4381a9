#include "server/densities/loader.h"

#include <dlfcn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>
#include <set>

#include "core/base/status.h"
#include "core/text/text_file.h"
#include "foam/plugin.h"
#include "server/densities/plugin_integrand.h"

namespace foam::server {
namespace {

namespace fs = std::filesystem;

static_assert(FOAM_MAX_DIM >= kMaxDimension);

std::string TextOf(const char* text) { return text::Repaired(text == nullptr ? "" : text); }

absl::StatusOr<const foam_plugin*> OpenLibrary(const fs::path& file) {
  void* library = dlopen(file.c_str(), RTLD_NOW | RTLD_LOCAL);
  if (library == nullptr) return Invalid("it cannot be loaded: {}", TextOf(dlerror()));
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
  if ((plugin.flags & ~(FOAM_NOT_THREAD_SAFE | FOAM_SHARE_STATE | FOAM_LOG_DENSITY)) != 0)
    return Invalid("it has unknown flags");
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

absl::Status Load(const fs::path& file, Registry& registry) {
  FOAM_ASSIGN_OR_RETURN(const foam_plugin* plugin, OpenLibrary(file));
  FOAM_ASSIGN_OR_RETURN(IntegrandInfo info, InfoOf(*plugin, file));
  Registry::Factory factory = PluginFactory(*plugin, info);
  return registry.Add(std::move(info), std::move(factory));
}

absl::Status Rehearse(const fs::path& file) {
  constexpr int kSurvived = 42;  // Not 0, which a library's own exit() would give too.
  constexpr unsigned kSeconds = 30;
  const pid_t child = fork();
  if (child == 0) {
    dup2(STDERR_FILENO, STDOUT_FILENO);
    alarm(kSeconds);
    Registry scratch;
    Load(file, scratch).IgnoreError();
    _exit(kSurvived);
  }
  int status = 0;
  if (child < 0 || waitpid(child, &status, 0) != child)
    return absl::InternalError("no process could be started to try it");
  if (WIFSIGNALED(status))
    return Invalid("it crashes or hangs as it loads ({})", sigdescr_np(WTERMSIG(status)));
  return WEXITSTATUS(status) == kSurvived ? absl::OkStatus()
                                          : Invalid("it ends the program as it loads");
}

}  // namespace

absl::StatusOr<std::vector<std::string>> LoadPlugins(const fs::path& folder, Registry& registry) {
  std::error_code error;
  std::set<fs::path> files;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (entry.path().extension() == ".so") files.insert(fs::absolute(entry.path()));
  }
  if (error)
    return Invalid("cannot read the plugin folder {}: {}", folder.string(), error.message());
  std::vector<std::string> skipped;
  for (const fs::path& file : files) {
    absl::Status status = Rehearse(file);
    if (status.ok()) status = Load(file, registry);
    if (!status.ok()) skipped.push_back(TextOf(file.filename().c_str()) + ": " + MessageOf(status));
  }
  return skipped;
}

}  // namespace foam::server
