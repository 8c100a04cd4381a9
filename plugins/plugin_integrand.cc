#include "plugins/plugin_integrand.h"

#include <cmath>
#include <limits>
#include <mutex>
#include <optional>

#include "core/base/status.h"
#include "core/base/text.h"
#include "core/text/text_file.h"
#include "plugins/floating_point.h"

namespace foam::plugins {
namespace {

// A plugin's builds may share a library that is not thread-safe, so they share their lock.
std::mutex& LockOf(const std::string& id) {
  static std::mutex mutex;
  static auto& locks = *new std::map<std::string, std::mutex>;
  const std::lock_guard lock(mutex);
  return locks[id];
}

// The way into one plugin, for all its foams.
class Door {
 public:
  Door(const foam_plugin& plugin, std::string id) : plugin(plugin), id_(std::move(id)) {}

  // Runs `call`, which gets a buffer for the message and returns 0 for success.
  template <typename Call>
  absl::Status Enter(absl::StatusCode code_on_failure, Call call) {
    std::unique_lock lock(mutex_, std::defer_lock);
    if ((plugin.flags & FOAM_NOT_THREAD_SAFE) != 0) lock.lock();
    const KeepFloatingPointMode keep;
    char message[FOAM_MESSAGE_SIZE + 1] = {};
    std::string reason;
    try {
      const int result = call(message);
      if (result == 0) return absl::OkStatus();
      reason = message[0] != '\0' ? message : fmt::format("status {}", result);
    } catch (const std::exception& error) {
      reason = error.what();
    } catch (...) {
      reason = "it threw an exception";
    }
    return Error(code_on_failure, "the plugin '{}' failed: {}", id_, text::Repaired(reason));
  }

  void Close(void (*close)(void*), void* handle) {
    if (close == nullptr) return;
    Enter(absl::StatusCode::kAborted, [&](char* /*message*/) {
      close(handle);
      return 0;
    }).IgnoreError();
  }

  const foam_plugin& plugin;

 private:
  std::string id_;
  std::mutex& mutex_ = LockOf(id_);
};

class PluginIntegrand final : public Integrand {
 public:
  PluginIntegrand(std::shared_ptr<Door> door, size_t dim, std::vector<std::string> texts)
      : door_(std::move(door)), plugin_(door_->plugin), dim_(dim), texts_(std::move(texts)) {
    for (const std::string& text : texts_)
      params_.push_back({ParseNumber(text).value_or(0), text.c_str()});
    for (size_t j = 0; (plugin_.flags & FOAM_OUTPUTS) != 0 && j < plugin_.output_count; ++j)
      outputs_.push_back(text::Repaired(plugin_.output_names[j]));
  }

  ~PluginIntegrand() override {
    for (void* worker : idle_workers_) door_->Close(plugin_.close_worker, worker);
    if (state_) door_->Close(plugin_.close, *state_);
  }

  bool is_log() const override { return (plugin_.flags & FOAM_LOG_DENSITY) != 0; }

  bool has_gradient() const override { return (plugin_.flags & FOAM_GRADIENT) != 0; }

  absl::Status Evaluate(const Points& points, double* values) const override {
    return Run(points, values, nullptr, nullptr);
  }
  std::vector<std::string> outputs() const override { return outputs_; }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& /*control*/, double* values,
                                   Points& outputs) const override {
    absl::Status status =
        Run(points, values, nullptr, outputs.dim() > outputs_.size() ? &outputs : nullptr);
    std::copy_n(values, points.size(), outputs[outputs.dim() - 1]);
    return status;
  }
  absl::Status Gradient(const Points& points, const Control& /*control*/, double* values,
                        Points& slopes) const override {
    std::vector<double*> columns(dim_);
    for (size_t k = 0; k < dim_; ++k) std::fill_n(columns[k] = slopes[k], points.size(), NAN);
    return Run(points, values, columns.data(), nullptr);
  }

 private:
  absl::Status Run(const Points& points, double* values, double* const* gradient,
                   Points* outputs) const {
    Points unwanted(outputs == nullptr ? outputs_.size() : 0, points.size());
    std::vector<double*> added(outputs_.size());
    for (size_t j = 0; j < added.size(); ++j)
      std::fill_n(added[j] = (outputs != nullptr ? *outputs : unwanted)[j], points.size(), NAN);
    FOAM_ASSIGN_OR_RETURN(void* worker, TakeWorker());
    std::vector<const double*> columns(dim_);
    for (size_t k = 0; k < dim_; ++k) columns[k] = points[k];
    // A value that the plugin forgets to write must not pass for a result.
    std::fill_n(values, points.size(), std::numeric_limits<double>::quiet_NaN());
    const foam_batch batch{dim_,    points.size(), columns.data(), values,      params_.data(),
                           *state_, worker,        gradient,       added.data()};
    absl::Status status = door_->Enter(absl::StatusCode::kAborted, [&](char* message) {
      return plugin_.evaluate(&batch, message);
    });
    if (plugin_.open_worker != nullptr) {
      const std::lock_guard lock(mutex_);
      idle_workers_.push_back(worker);
    }
    return status;
  }

  absl::StatusOr<void*> TakeWorker() const {
    const std::lock_guard lock(mutex_);
    if (!state_) {
      void* state = nullptr;
      FOAM_RETURN_IF_ERROR(door_->Enter(absl::StatusCode::kInvalidArgument, [&](char* message) {
        return plugin_.open == nullptr ? 0 : plugin_.open(dim_, params_.data(), &state, message);
      }));
      state_ = state;
    }
    void* worker = nullptr;
    if (!idle_workers_.empty()) {
      worker = idle_workers_.back();
      idle_workers_.pop_back();
    } else if (plugin_.open_worker != nullptr) {
      FOAM_RETURN_IF_ERROR(door_->Enter(absl::StatusCode::kAborted, [&](char* message) {
        return plugin_.open_worker(*state_, &worker, message);
      }));
    }
    return worker;
  }

  std::shared_ptr<Door> door_;
  const foam_plugin& plugin_;
  size_t dim_;
  std::vector<std::string> texts_, outputs_;
  std::vector<foam_value> params_;

  mutable std::mutex mutex_;
  mutable std::optional<void*> state_;
  mutable std::vector<void*> idle_workers_;
};

// The integrands in use, by dimension and parameters.
struct SharedStates {
  std::mutex mutex;
  std::map<std::pair<size_t, Params>, std::weak_ptr<const Integrand>> integrands;
};

}  // namespace

Registry::Factory PluginFactory(const foam_plugin& plugin, const IntegrandInfo& info) {
  return [door = std::make_shared<Door>(plugin, info.id), shared = std::make_shared<SharedStates>(),
          declared = info.params](const IntegrandSpec& spec, std::span<const Variable> variables) {
    const std::lock_guard lock(shared->mutex);
    std::erase_if(shared->integrands, [](const auto& entry) { return entry.second.expired(); });
    std::weak_ptr<const Integrand>& known = shared->integrands[{variables.size(), spec.params}];
    std::shared_ptr<const Integrand> integrand = known.lock();
    if (integrand != nullptr) return integrand;
    std::vector<std::string> texts;
    texts.reserve(declared.size());
    for (const ParamInfo& param : declared) texts.push_back(spec.params.at(param.name));
    integrand = std::make_shared<PluginIntegrand>(door, variables.size(), std::move(texts));
    if ((door->plugin.flags & FOAM_SHARE_STATE) != 0) known = integrand;
    return integrand;
  };
}

}  // namespace foam::plugins
