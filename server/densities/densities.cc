#include "server/densities/densities.h"

#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <set>

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/snapshot.h"
#include "core/text/text_file.h"
#include "server/densities/journal.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

constexpr size_t kMostCrashes = 3;
constexpr size_t kMostResumes = 6;

uint32_t SuspectOf(const Definition& definition) {
  std::string text = definition.integrand.id;
  for (const auto& [name, value] : definition.integrand.params)
    text += fmt::format(" {}={}", name, value);
  for (const Variable& variable : definition.variables)
    text += fmt::format(" {}:{}", variable.low, variable.high);
  return Crc32(text);
}

class Watched final : public Integrand {
 public:
  Watched(std::shared_ptr<const Integrand> plugin, const CrashLog& log, uint32_t suspect)
      : plugin_(std::move(plugin)), log_(log), suspect_(suspect) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    const CrashLog::Watch watch(log_, suspect_);
    return plugin_->Evaluate(points, values);
  }
  std::vector<std::string> outputs() const override { return plugin_->outputs(); }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override {
    const CrashLog::Watch watch(log_, suspect_);
    return plugin_->EvaluateWithOutputs(points, control, values, outputs);
  }
  bool is_log() const override { return plugin_->is_log(); }
  bool has_gradient() const override { return plugin_->has_gradient(); }
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    const CrashLog::Watch watch(log_, suspect_);
    return plugin_->Gradient(points, control, values, slopes);
  }

 private:
  std::shared_ptr<const Integrand> plugin_;
  const CrashLog& log_;
  uint32_t suspect_;
};

}  // namespace

Densities::Densities(Registry built_in, std::filesystem::path plugin_dir,
                     const std::filesystem::path& data_dir, const Limits& limits)
    : built_in_(std::move(built_in)),
      plugin_dir_(std::move(plugin_dir)),
      journals_(data_dir / "journals"),
      crash_log_(data_dir),
      workers_(limits),
      loaded_(std::make_shared<Loaded>(Loaded{built_in_})) {}

absl::StatusOr<std::vector<std::string>> Densities::Reload() {
  namespace fs = std::filesystem;
  std::vector<std::string> changed;
  if (plugin_dir_.empty()) return changed;
  const std::lock_guard reloading(reloading_);
  std::error_code error;
  std::set<fs::path> paths;
  for (const fs::directory_entry& entry : fs::directory_iterator(plugin_dir_, error)) {
    if (entry.path().extension() == ".so") paths.insert(fs::absolute(entry.path()));
  }
  if (error)
    return Invalid("cannot read the plugin folder {}: {}", plugin_dir_.string(), error.message());

  const auto next = std::make_shared<Loaded>(Loaded{built_in_});
  const auto add = [&](const fs::path& path) -> absl::Status {
    FOAM_ASSIGN_OR_RETURN(const auto plugin, Plugin::Load(path, files_[path]));
    files_[path] = plugin;
    FOAM_RETURN_IF_ERROR(plugin->status());
    FOAM_RETURN_IF_ERROR(next->registry.Add(plugin->info(), plugin->factory()));
    next->plugins[plugin->info().id] = plugin;
    if (FindPlugin(plugin->info().id) != plugin) changed.push_back(plugin->info().id);
    return absl::OkStatus();
  };
  for (const fs::path& path : paths) {
    const absl::Status status = add(path);
    if (status.ok()) continue;
    next->skipped.push_back(text::Repaired(path.filename().string() + ": " + MessageOf(status)));
    Log(Level::kWarning, "plugin-skipped", {{"plugin", next->skipped.back()}});
  }
  const std::lock_guard lock(mutex_);
  loaded_ = next;
  return changed;
}

std::shared_ptr<const Densities::Loaded> Densities::Now() const {
  const std::lock_guard lock(mutex_);
  return loaded_;
}

absl::StatusOr<std::shared_ptr<Worker>> Densities::Join(const v1::Offer& offer) {
  const std::shared_ptr<const Loaded> loaded = Now();
  if (const auto own = loaded->registry.Find(offer.integrand().id()); own.ok()) {
    return Error(absl::StatusCode::kAlreadyExists,
                 "the server has a density called '{}' itself ({}); rename the worker's, or take "
                 "that plugin out of its --plugin-dir and run `foam reload`",
                 (*own)->id, (*own)->origin);
  }
  return workers_.Join(offer);
}

std::shared_ptr<const Registry> Densities::registry() const {
  auto registry = std::make_shared<Registry>(Now()->registry);
  for (IntegrandInfo& info : workers_.Offered())
    registry->Add(std::move(info), nullptr).IgnoreError();
  return registry;
}

std::optional<std::string> Densities::VersionOf(const std::string& id) const {
  const std::shared_ptr<const Loaded> loaded = Now();
  if (const auto own = loaded->registry.Find(id); own.ok()) return (*own)->version;
  const std::optional<IntegrandInfo> offered = workers_.Offered(id);
  return offered ? std::optional(offered->version) : std::nullopt;
}

bool Densities::IsServed(const IntegrandSpec& spec) const {
  return !Now()->registry.Find(spec.id).ok() &&
         (spec.served != Served::kNo || workers_.Offered(spec.id));
}

absl::StatusOr<v1::ListIntegrandsResponse> Densities::List(
    const v1::ListIntegrandsRequest& /*request*/) const {
  const std::shared_ptr<const Loaded> loaded = Now();
  v1::ListIntegrandsResponse response;
  for (const IntegrandInfo& info : registry()->List()) {
    if (!info.takes_text) *response.add_integrands() = ToMessage(info);
  }
  response.mutable_skipped()->Assign(loaded->skipped.begin(), loaded->skipped.end());
  return response;
}

std::shared_ptr<const Plugin> Densities::FindPlugin(const std::string& id) const {
  const std::shared_ptr<const Loaded> loaded = Now();
  return loaded->plugins.contains(id) ? loaded->plugins.at(id) : nullptr;
}

absl::StatusOr<std::shared_ptr<const Integrand>> Densities::Make(
    const Definition& definition, const std::string& version, v1::Fingerprint fingerprint) const {
  fingerprint.set_stochastic(definition.policy.stochastic);
  if (const IntegrandSpec& spec = definition.integrand; IsServed(spec)) {
    const std::optional<IntegrandInfo> offered = workers_.Offered(spec.id);
    const Served served = spec.served == Served::kNo && offered ? offered->served : spec.served;
    return std::make_shared<ServedDensity>(workers_.CrewFor(spec.id), definition,
                                           served == Served::kLogarithms, version, fingerprint);
  }
  const std::shared_ptr<const Loaded> loaded = Now();
  FOAM_ASSIGN_OR_RETURN(auto integrand,
                        loaded->registry.Make(definition.integrand, definition.variables));
  const auto plugin = loaded->plugins.find(definition.integrand.id);
  if (plugin == loaded->plugins.end()) return integrand;
  return std::make_shared<CheckedPlugin>(
      std::make_shared<Watched>(std::move(integrand), crash_log_, SuspectOf(definition)),
      plugin->second, fingerprint);
}

// The name holds all that the values depend on, so a changed density starts afresh.
std::filesystem::path Densities::JournalOf(const v1::StoredDefinition& stored) const {
  std::string identity = stored.integrand_version() + (stored.checkpoint() ? "" : stored.uid());
  {
    google::protobuf::io::StringOutputStream text(&identity);
    google::protobuf::io::CodedOutputStream coded(&text);
    coded.SetSerializationDeterministic(true);
    stored.spec().SerializeToCodedStream(&coded);
  }
  const std::shared_ptr<const Plugin> plugin = FindPlugin(stored.spec().integrand());
  return journals_ / fmt::format("{:x}-{:08x}-{:x}", stored.spec().seed(), Crc32(identity),
                                 plugin ? plugin->digest() : 0);
}

std::shared_ptr<const Integrand> Densities::WithJournal(std::shared_ptr<const Integrand> density,
                                                        const v1::StoredDefinition& stored) const {
  RemoveOldJournals(journals_);
  return Journalled(std::move(density), JournalOf(stored), !stored.checkpoint(),
                    !stored.spec().stochastic());
}

void Densities::DropJournal(const v1::StoredDefinition& stored) const {
  std::error_code ignored;
  if (!stored.checkpoint() && std::filesystem::exists(journals_, ignored))
    std::filesystem::remove(JournalOf(stored), ignored);
}

size_t Densities::Crashes(const Definition& definition) const {
  return crash_log_.Count(SuspectOf(definition));
}

absl::Status Densities::CheckCrashes(const v1::StoredDefinition& stored) const {
  FOAM_ASSIGN_OR_RETURN(const Definition definition, FromMessage(stored.spec()));
  const size_t crashes = Crashes(definition);
  if (crashes < kMostCrashes && stored.resumed() < kMostResumes) return absl::OkStatus();
  return Error(absl::StatusCode::kAborted,
               "the server crashed {} times while running its plugin '{}'; fix that, and run `foam "
               "build {}`",
               std::max<size_t>(crashes, stored.resumed() + 1), definition.integrand.id,
               stored.name());
}

void Densities::Pardon(const Definition& definition) { crash_log_.Pardon(SuspectOf(definition)); }

}  // namespace foam::server
