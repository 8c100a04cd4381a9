// The C++ client of foamd. proto/foam/v1/service.proto documents the calls and their messages.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "foam/v1/service.pb.h"

namespace foam::client {

struct Options {
  std::string address = "127.0.0.1:7470";  // HOST:PORT or unix:PATH.
  // How long a broken stream, build or fork waits for the server to come back.
  std::chrono::milliseconds patience = std::chrono::seconds(30);

  std::string token;
  bool tls = false;    // Any of the next three implies it. They are the contents of PEM files.
  std::string tls_ca;  // Default: the system's authorities.
  std::string tls_cert;
  std::string tls_key;

  std::chrono::milliseconds wait{};  // How long Connect waits for a server that is not there yet.
};

// One column of an EventBatch, valid as long as the batch is.
inline std::span<const double> Values(const std::string& column) {
  return {reinterpret_cast<const double*>(column.data()), column.size() / sizeof(double)};
}

// Rows for a foam with given variables: one column for each, in the order of FoamSpec.given.
v1::GivenRows RowsOf(std::span<const std::vector<double>> columns, uint64_t first = 0);

// A density that this process evaluates for the server.
struct ServedFunction {
  // Needs integrand.id and integrand.version. A foam names the id as its `integrand`.
  v1::Offer offer;
  // Writes one value for each of the batch's points, and any gradient or outputs after them, as in
  // v1::Answer. An error or an exception ends the request that needed them. No two calls overlap.
  std::function<absl::Status(const v1::PointBatch&, std::span<double> values)> evaluate;
  std::vector<std::string> outputs;  // Their names.
};

// The same from a function of one point.
ServedFunction Pointwise(const std::string& id,
                         std::function<double(std::span<const double>)> function);

// A function that is being served, on a thread of its own, until this is destroyed.
class Worker {
 public:
  virtual ~Worker() = default;
  // Returns once the server has sent it away, or has been out of reach for longer than `patience`.
  virtual absl::Status Wait() = 0;
};

// A request about this very foam. It is NOT_FOUND once another foam has taken the name.
template <typename Request>
Request RequestFor(const v1::Foam& foam) {
  Request request;
  if constexpr (requires { request.set_source_uid(""); }) {
    request.set_source(foam.name());
    request.set_source_uid(foam.uid());
  } else {
    request.set_name(foam.name());
    request.set_uid(foam.uid());
  }
  return request;
}

// Calls block until they are done, and may be made from several threads. A handler that returns an
// error cancels its call, which then returns that error. A call that is given a name takes
// whichever foam has it; one that is given a v1::Foam takes that foam alone.
class Client {
 public:
  template <typename Message>
  using Handler = std::function<absl::Status(const Message&)>;

  // UNAVAILABLE if no server answers, at once or within `wait`.
  static absl::StatusOr<Client> Connect(Options options = {});

  // These go on after a broken connection. A request id is added if there is none.
  absl::StatusOr<v1::Foam> Create(v1::CreateFoamRequest request,
                                  const Handler<v1::BuildProgress>& on_progress = {}) const;
  absl::StatusOr<v1::Foam> Fork(v1::ForkFoamRequest request,
                                const Handler<v1::BuildProgress>& on_progress = {}) const;
  absl::StatusOr<v1::Foam> Build(const std::string& name,
                                 const Handler<v1::BuildProgress>& on_progress = {}) const;
  absl::StatusOr<v1::Foam> Build(const v1::Foam& foam,
                                 const Handler<v1::BuildProgress>& on_progress = {}) const;

  absl::StatusOr<v1::Foam> Get(const v1::GetFoamRequest& request) const;
  absl::StatusOr<std::vector<v1::Foam>> List() const;
  absl::Status Delete(const std::string& name) const;
  absl::Status Delete(const v1::Foam& foam) const;

  // Goes on after a broken connection or a restart of the server, with no gap and no repeat. Where
  // it cannot, as with a sequential generator, the error says so. Given rows must fit one request.
  absl::Status Sample(v1::StreamEventsRequest request,
                      const Handler<v1::EventBatch>& on_batch) const;
  absl::StatusOr<v1::Estimate> Integrate(const v1::IntegrateRequest& request,
                                         const Handler<v1::Estimate>& on_estimate = {}) const;
  absl::StatusOr<v1::Estimate> IntegrateDensity(const v1::IntegrateDensityRequest& request) const;
  // The run of a foam that was created with a goal. Returns its last update, which has no events.
  absl::StatusOr<v1::RunUpdate> Generate(const v1::GenerateRequest& request,
                                         const Handler<v1::RunUpdate>& on_update) const;
  // For a handler that is given an estimate with a question.
  absl::Status Reply(const v1::ReplyRequest& request) const;
  // One column for each variable, of any length.
  absl::StatusOr<std::vector<double>> Proposal(const std::string& name,
                                               std::span<const std::vector<double>> columns) const;
  absl::StatusOr<std::vector<double>> Proposal(const v1::Foam& foam,
                                               std::span<const std::vector<double>> columns) const;

  // log|f|, not normalised.
  absl::StatusOr<std::vector<double>> LogDensity(
      const v1::Foam& foam, std::span<const std::vector<double>> columns) const;

  // Returns once the server has taken the worker on. It comes back after a broken connection.
  absl::StatusOr<std::unique_ptr<Worker>> Serve(ServedFunction function) const;

  absl::Status Cells(const v1::ListCellsRequest& request,
                     const Handler<v1::CellBatch>& on_batch) const;
  absl::StatusOr<v1::CheckFoamResponse> Check(const std::string& name) const;
  absl::StatusOr<v1::CheckFoamResponse> Check(const v1::Foam& foam) const;

  absl::Status Export(const std::string& name, const Handler<v1::FileChunk>& on_chunk) const;
  absl::Status Export(const v1::Foam& foam, const Handler<v1::FileChunk>& on_chunk) const;
  // An empty name keeps the one in the file. The copy gets events of its own, unless `same_series`.
  absl::StatusOr<v1::Foam> Import(std::string_view file, const std::string& name = "",
                                  bool same_series = false) const;
  absl::StatusOr<v1::SnapshotResponse> Snapshot() const;
  absl::Status Backup(const Handler<v1::FileChunk>& on_chunk) const;

  absl::StatusOr<v1::GetLimitsResponse> Limits() const;
  absl::StatusOr<v1::ListIntegrandsResponse> Integrands() const;
  absl::StatusOr<v1::ReloadPluginsResponse> Reload() const;
  absl::StatusOr<v1::Rng> CreateRng(const v1::Rng& rng) const;
  absl::StatusOr<std::vector<v1::Rng>> ListRngs() const;
  absl::Status DeleteRng(const std::string& name) const;

  // Ends every call in progress, and all later ones, with CANCELLED.
  void Cancel() const;

 private:
  class Connection;
  class Serving;
  explicit Client(std::shared_ptr<Connection> connection) : connection_(std::move(connection)) {}

  std::shared_ptr<Connection> connection_;
};

}  // namespace foam::client
