// Serving a density.
#include <cfenv>
#include <condition_variable>
#include <limits>
#include <optional>
#include <thread>

#include "client/cpp/connection.h"
#include "core/text/text_file.h"

namespace foam::client {
namespace {

using namespace std::chrono_literals;
using Stream = grpc::ClientReaderWriter<v1::ServeRequest, v1::ServeResponse>;

absl::Status Evaluate(const ServedFunction& function, const v1::PointBatch& batch,
                      std::span<double> values) {
  try {
    return function.evaluate(batch, values);
  } catch (const std::exception& error) {
    return absl::AbortedError(error.what());
  } catch (...) {
    return absl::AbortedError("it threw an exception");
  }
}

v1::ServeRequest AnswerTo(const v1::PointBatch& batch, const ServedFunction& function) {
  v1::ServeRequest request;
  v1::Answer& answer = *request.mutable_answer();
  answer.set_id(batch.id());
  // A value that is never written must not pass for a result.
  const bool with_slopes = batch.gradient() && function.offer.integrand().has_gradient();
  const size_t more =
      with_slopes ? batch.columns_size() : (batch.outputs() ? function.outputs.size() : 0);
  answer.mutable_outputs()->Assign(function.outputs.begin(), function.outputs.end());
  std::vector<double> values(batch.count() * (1 + more), std::numeric_limits<double>::quiet_NaN());
  std::feclearexcept(FE_OVERFLOW);
  const absl::Status status = Evaluate(function, batch, values);
  answer.set_overflowed(std::fetestexcept(FE_OVERFLOW) != 0);
  if (status.ok()) {
    answer.set_values(values.data(), values.size() * sizeof(double));
  } else {
    constexpr size_t kLongest = 1 << 16;
    const std::string message(status.message().substr(0, kLongest));
    answer.set_failure(message.empty() ? status.ToString() : text::Repaired(message));
  }
  return request;
}

// Writes to a stream, and meanwhile shows the server that this process is alive.
class Writer {
 public:
  explicit Writer(Stream& stream) : stream_(stream) {}

  void Write(const v1::ServeRequest& request) {
    const std::lock_guard lock(mutex_);
    stream_.Write(request);
    offered_ = true;
  }

 private:
  Stream& stream_;
  std::mutex mutex_;
  bool offered_ = false;
  std::jthread pulse_{[this](const std::stop_token& stop) {
    std::condition_variable_any never;
    std::unique_lock lock(mutex_);
    while (!never.wait_for(lock, stop, 500ms, [&] { return stop.stop_requested(); })) {
      if (offered_) stream_.Write({});
    }
  }};
};

}  // namespace

class Client::Serving final : public Worker {
 public:
  Serving(std::shared_ptr<Connection> connection, ServedFunction function)
      : connection_(std::move(connection)), function_(std::move(function)) {}

  absl::Status AwaitWelcome() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return welcomed_ || end_; });
    return welcomed_ ? absl::OkStatus() : *end_;
  }

  absl::Status Wait() override {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return end_.has_value(); });
    return *end_;
  }

 private:
  void Run(const std::stop_token& stop) {
    absl::Status status = ServeOnce(stop);
    while (welcomed_ && absl::IsUnavailable(status) && AwaitServer(stop)) status = ServeOnce(stop);
    const std::lock_guard lock(mutex_);
    end_ = status.ok() ? absl::UnavailableError("the server ended the call") : status;
    changed_.notify_all();
  }

  bool AwaitServer(const std::stop_token& stop) {
    using std::chrono::system_clock;
    const auto deadline = system_clock::now() + connection_->options().patience;
    while (!stop.stop_requested() && !connection_->cancelled() && system_clock::now() < deadline) {
      if (connection_->AwaitServer(system_clock::now() + 100ms)) return true;
    }
    return false;
  }

  absl::Status ServeOnce(const std::stop_token& stop) {
    Connection::Call call(*connection_);
    const std::stop_callback cancel(stop, [&] { call.context.TryCancel(); });
    const std::unique_ptr<Stream> stream = connection_->stub().Serve(&call.context);
    {
      Writer writer(*stream);
      v1::ServeRequest offer;
      *offer.mutable_offer() = function_.offer;
      writer.Write(offer);
      for (v1::ServeResponse response; stream->Read(&response);) {
        if (response.has_batch()) writer.Write(AnswerTo(response.batch(), function_));
        if (!response.has_welcome()) continue;
        function_.offer.clear_foam();  // It may be deleted while its forks are served.
        const std::lock_guard lock(mutex_);
        welcomed_ = true;
        changed_.notify_all();
      }
    }
    return connection_->FromGrpc(stream->Finish());
  }

  const std::shared_ptr<Connection> connection_;
  ServedFunction function_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool welcomed_ = false;
  std::optional<absl::Status> end_;
  std::jthread thread_{[this](const std::stop_token& stop) { Run(stop); }};
};

absl::StatusOr<std::unique_ptr<Worker>> Client::Serve(ServedFunction function) const {
  auto worker = std::make_unique<Serving>(connection_, std::move(function));
  if (const absl::Status status = worker->AwaitWelcome(); !status.ok()) return status;
  return worker;
}

ServedFunction Pointwise(const std::string& id,
                         std::function<double(std::span<const double>)> function) {
  ServedFunction served;
  served.offer.mutable_integrand()->set_id(id);
  served.offer.mutable_integrand()->set_version("1");
  served.evaluate = [function = std::move(function)](const v1::PointBatch& batch,
                                                     std::span<double> values) {
    std::vector<double> point(batch.columns_size());
    for (size_t i = 0; i < values.size(); ++i) {
      for (int k = 0; k < batch.columns_size(); ++k) point[k] = Values(batch.columns(k))[i];
      values[i] = function(point);
    }
    return absl::OkStatus();
  };
  return served;
}

}  // namespace foam::client
