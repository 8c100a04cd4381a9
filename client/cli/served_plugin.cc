#include "client/cli/served_plugin.h"

#include <list>

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "plugins/plugin.h"

namespace foam::cli {
namespace {

// Evaluates a plugin, and keeps it open for the parameters that were last in use.
class Host {
 public:
  Host(Registry registry, std::string id) : registry_(std::move(registry)), id_(std::move(id)) {}

  absl::StatusOr<std::shared_ptr<const Integrand>> Open(size_t dim, const Params& params) {
    constexpr size_t kMostOpen = 16;
    const auto found = std::ranges::find(open_, std::pair(dim, params), &Entry::first);
    if (found != open_.end()) {
      open_.splice(open_.begin(), open_, found);
      return found->second;
    }
    FOAM_ASSIGN_OR_RETURN(auto made,
                          registry_.Make({.id = id_, .params = params}, UnitVariables(dim)));
    open_.emplace_front(std::pair(dim, params), made);
    if (open_.size() > kMostOpen) open_.pop_back();
    return made;
  }

  absl::Status Evaluate(const v1::PointBatch& batch, std::span<double> values) {
    const size_t count = batch.count();
    Points points(batch.columns_size(), count);
    for (int k = 0; k < batch.columns_size(); ++k)
      std::copy_n(client::Values(batch.columns(k)).begin(), count, points[k]);
    FOAM_ASSIGN_OR_RETURN(const auto integrand,
                          Open(points.dim(), {batch.params().begin(), batch.params().end()}));
    if (values.size() == count) return integrand->Evaluate(points, values.data());
    const size_t rows = values.size() / count - 1;
    Points more(batch.gradient() ? rows : rows + 1, count);
    FOAM_RETURN_IF_ERROR(batch.gradient()
                             ? integrand->Gradient(points, {}, values.data(), more)
                             : integrand->EvaluateWithOutputs(points, {}, values.data(), more));
    for (size_t k = 0; k < rows; ++k) std::copy_n(more[k], count, &values[(k + 1) * count]);
    return absl::OkStatus();
  }

 private:
  using Entry = std::pair<std::pair<size_t, Params>, std::shared_ptr<const Integrand>>;

  Registry registry_;
  std::string id_;
  std::list<Entry> open_;
};

absl::StatusOr<client::ServedFunction> Load(const std::string& path) {
  FOAM_ASSIGN_OR_RETURN(const auto plugin, plugins::Plugin::LoadAtOnce(path));
  FOAM_RETURN_IF_ERROR(plugin->status());
  const IntegrandInfo& info = plugin->info();
  Registry registry;
  FOAM_RETURN_IF_ERROR(registry.Add(info, plugin->factory()));
  const auto host = std::make_shared<Host>(std::move(registry), info.id);
  FOAM_ASSIGN_OR_RETURN(const auto any, host->Open(std::max<size_t>(info.variables.size(), 1), {}));
  client::ServedFunction served;
  *served.offer.mutable_integrand() = ToMessage(info);
  served.offer.set_is_log(any->is_log());
  served.offer.mutable_integrand()->set_has_gradient(any->has_gradient());
  served.outputs = any->outputs();
  served.offer.set_digest(plugin->digest());
  served.evaluate = [host, plugin, path](const v1::PointBatch& batch, std::span<double> values) {
    if (batch.is_first() && plugin->IsSuperseded())
      return Refused("{} has been rebuilt since its worker started; start the worker again", path);
    return host->Evaluate(batch, values);
  };
  return served;
}

}  // namespace

absl::StatusOr<client::ServedFunction> PluginToServe(const std::string& path) {
  absl::StatusOr<client::ServedFunction> served = Load(path);
  if (!served.ok()) return Invalid("--plugin {}: {}", path, MessageOf(served.status()));
  return served;
}

}  // namespace foam::cli
