#include "client/cpp/client.h"

#include <fmt/core.h>

#include <algorithm>
#include <random>

#include "client/cpp/connection.h"

namespace foam::client {
namespace {

using Stub = v1::FoamService::Stub;

constexpr size_t kChunkBytes = 1 << 20;

template <typename Request>
Request Named(const std::string& name) {
  Request request;
  request.set_name(name);
  return request;
}

template <typename Request>
Request WithId(Request request) {
  std::random_device random;
  if (request.request_id().empty())
    request.set_request_id(fmt::format("{:08x}{:08x}{:08x}", random(), random(), random()));
  return request;
}

// Gathers the items of every page.
template <typename Item, typename Request, typename Ask, typename Items>
absl::StatusOr<std::vector<Item>> AllPages(Ask ask, Items items) {
  std::vector<Item> all;
  Request request;
  do {
    const auto page = ask(request);
    if (!page.ok()) return page.status();
    all.insert(all.end(), items(*page).begin(), items(*page).end());
    request.set_page_token(page->next_page_token());
  } while (!request.page_token().empty());
  return all;
}

// Asks for a value at each point, in requests of a size that the server takes.
template <typename Request, typename Ask>
absl::StatusOr<std::vector<double>> AtPoints(const v1::Foam& foam,
                                             std::span<const std::vector<double>> columns,
                                             Ask ask) {
  if (columns.empty() ||
      std::ranges::any_of(columns, [&](const auto& c) { return c.size() != columns[0].size(); })) {
    return absl::InvalidArgumentError("give one column for each variable, all of one length");
  }
  const size_t step = std::max<size_t>(kChunkBytes / sizeof(double) / columns.size(), 1);
  std::vector<double> all;
  for (size_t first = 0; first < columns[0].size(); first += step) {
    auto request = RequestFor<Request>(foam);
    for (const std::vector<double>& column : columns) {
      request.add_columns(&column[first], std::min(step, column.size() - first) * sizeof(double));
    }
    std::string values;
    if (const absl::Status status = ask(request, values); !status.ok()) return status;
    std::ranges::copy(Values(values), std::back_inserter(all));
  }
  return all;
}

}  // namespace

v1::GivenRows RowsOf(std::span<const std::vector<double>> columns, uint64_t first) {
  v1::GivenRows rows;
  for (const std::vector<double>& column : columns)
    rows.add_columns(column.data(), column.size() * sizeof(double));
  rows.set_first(first);
  return rows;
}

absl::StatusOr<Client> Client::Connect(Options options) {
  auto connection = std::make_shared<Connection>(std::move(options));
  if (const absl::Status status = connection->Open(); !status.ok()) return status;
  return Client(std::move(connection));
}

absl::StatusOr<v1::Foam> Client::Create(v1::CreateFoamRequest request,
                                        const Handler<v1::BuildProgress>& on_progress) const {
  return connection_->Follow(&Stub::CreateFoam, WithId(std::move(request)), on_progress);
}

absl::StatusOr<v1::Foam> Client::Fork(v1::ForkFoamRequest request,
                                      const Handler<v1::BuildProgress>& on_progress) const {
  return connection_->Follow(&Stub::ForkFoam, WithId(std::move(request)), on_progress);
}

absl::StatusOr<v1::Foam> Client::Build(const std::string& name,
                                       const Handler<v1::BuildProgress>& on_progress) const {
  return Build(Named<v1::Foam>(name), on_progress);
}

absl::StatusOr<v1::Foam> Client::Build(const v1::Foam& foam,
                                       const Handler<v1::BuildProgress>& on_progress) const {
  return connection_->Follow(&Stub::BuildFoam, WithId(RequestFor<v1::BuildFoamRequest>(foam)),
                             on_progress);
}

absl::StatusOr<v1::Foam> Client::Get(const v1::GetFoamRequest& request) const {
  return connection_->Ask(&Stub::GetFoam, request);
}

absl::StatusOr<std::vector<v1::Foam>> Client::List() const {
  return AllPages<v1::Foam, v1::ListFoamsRequest>(
      [this](const auto& request) { return connection_->Ask(&Stub::ListFoams, request); },
      [](const auto& page) -> const auto& { return page.foams(); });
}

absl::Status Client::Delete(const std::string& name) const { return Delete(Named<v1::Foam>(name)); }

absl::Status Client::Delete(const v1::Foam& foam) const {
  return connection_->Ask(&Stub::DeleteFoam, RequestFor<v1::DeleteFoamRequest>(foam)).status();
}

absl::Status Client::Sample(v1::StreamEventsRequest request,
                            const Handler<v1::EventBatch>& on_batch) const {
  uint64_t received = 0;
  if (request.count() == 0 && !request.given().columns().empty())
    request.set_count(Values(request.given().columns(0)).size());
  const auto handle = [&](const v1::EventBatch& batch) {
    const auto fits = [&](const std::string& column) {
      return column.size() == batch.count() * sizeof(double);
    };
    if (batch.count() > request.count() || !std::ranges::all_of(batch.columns(), fits) ||
        !(batch.weights().empty() || fits(batch.weights()))) {
      return absl::InternalError("the server sent a malformed batch");
    }
    received += batch.count();
    request.set_count(request.count() - batch.count());
    if (batch.has_bookmark()) *request.mutable_resume() = batch.bookmark();
    return on_batch(batch);
  };
  const auto may_resume = [&] {
    return request.count() > 0 &&
           (request.has_resume() || request.has_stream() || request.has_given());
  };
  absl::Status status = connection_->Read(&Stub::StreamEvents, request, handle, may_resume);
  if (!absl::IsUnavailable(status)) return status;
  if (request.count() == 0) return absl::OkStatus();
  const bool sequential = received > 0 && !request.has_resume();
  return absl::UnavailableError(
      fmt::format("{} after {} events{}", std::string(status.message()), received,
                  sequential ? "; a sequential generator cannot resume, so a new request may skip "
                               "events, but will repeat none"
                             : ""));
}

absl::StatusOr<v1::Estimate> Client::Integrate(const v1::IntegrateRequest& request,
                                               const Handler<v1::Estimate>& on_estimate) const {
  v1::Estimate last;
  const absl::Status status =
      connection_->Read(&Stub::Integrate, request, [&](const v1::Estimate& estimate) {
        last = estimate;
        return on_estimate ? on_estimate(estimate) : absl::OkStatus();
      });
  if (!status.ok()) return status;
  return last;
}

absl::StatusOr<v1::RunUpdate> Client::Generate(const v1::GenerateRequest& request,
                                               const Handler<v1::RunUpdate>& on_update) const {
  v1::RunUpdate last;
  const absl::Status status =
      connection_->Read(&Stub::Generate, request, [&](const v1::RunUpdate& update) {
        if (!update.has_batch()) last = update;
        return on_update(update);
      });
  if (!status.ok()) return status;
  return last;
}

absl::StatusOr<v1::Estimate> Client::IntegrateDensity(
    const v1::IntegrateDensityRequest& request) const {
  v1::Estimate last;
  const absl::Status status =
      connection_->Read(&Stub::IntegrateDensity, request, [&](const v1::Estimate& estimate) {
        last = estimate;
        return absl::OkStatus();
      });
  if (!status.ok()) return status;
  return last;
}

absl::StatusOr<std::vector<double>> Client::Proposal(
    const std::string& name, std::span<const std::vector<double>> columns) const {
  return Proposal(Named<v1::Foam>(name), columns);
}

absl::StatusOr<std::vector<double>> Client::Proposal(
    const v1::Foam& foam, std::span<const std::vector<double>> columns) const {
  return AtPoints<v1::EvaluateProposalRequest>(
      foam, columns, [this](const auto& request, std::string& values) {
        auto response = connection_->Ask(&Stub::EvaluateProposal, request);
        if (response.ok()) values = response->densities();
        return response.status();
      });
}

absl::StatusOr<std::vector<double>> Client::LogDensity(
    const v1::Foam& foam, std::span<const std::vector<double>> columns) const {
  return AtPoints<v1::EvaluateDensityRequest>(
      foam, columns, [this](const auto& request, std::string& values) {
        return connection_->Read(&Stub::EvaluateDensity, request, [&](const auto& response) {
          values = response.logarithms();
          return absl::OkStatus();
        });
      });
}

absl::Status Client::Cells(const v1::ListCellsRequest& request,
                           const Handler<v1::CellBatch>& on_batch) const {
  return connection_->Read(&Stub::ListCells, request, on_batch);
}

absl::StatusOr<v1::CheckFoamResponse> Client::Check(const std::string& name) const {
  return Check(Named<v1::Foam>(name));
}

absl::StatusOr<v1::CheckFoamResponse> Client::Check(const v1::Foam& foam) const {
  return connection_->Ask(&Stub::CheckFoam, RequestFor<v1::CheckFoamRequest>(foam));
}

absl::Status Client::Export(const std::string& name, const Handler<v1::FileChunk>& on_chunk) const {
  return Export(Named<v1::Foam>(name), on_chunk);
}

absl::Status Client::Export(const v1::Foam& foam, const Handler<v1::FileChunk>& on_chunk) const {
  return connection_->Read(&Stub::ExportFoam, RequestFor<v1::ExportFoamRequest>(foam), on_chunk);
}

absl::StatusOr<v1::Foam> Client::Import(std::string_view file, const std::string& name,
                                        bool same_series) const {
  Connection::Call call(*connection_);
  v1::Foam foam;
  const auto writer = connection_->stub().ImportFoam(&call.context, &foam);
  auto chunk = Named<v1::ImportFoamRequest>(name);
  chunk.set_same_series(same_series);
  for (size_t at = 0; at < file.size(); at += kChunkBytes) {
    chunk.set_data(std::string(file.substr(at, kChunkBytes)));
    if (!writer->Write(chunk)) break;
  }
  writer->WritesDone();
  if (const absl::Status status = connection_->FromGrpc(writer->Finish()); !status.ok())
    return status;
  return foam;
}

absl::StatusOr<v1::SnapshotResponse> Client::Snapshot() const {
  return connection_->Ask(&Stub::Snapshot, v1::SnapshotRequest());
}

absl::Status Client::Backup(const Handler<v1::FileChunk>& on_chunk) const {
  return connection_->Read(&Stub::Backup, v1::BackupRequest(), on_chunk);
}

absl::Status Client::Reply(const v1::ReplyRequest& request) const {
  return connection_->Ask(&Stub::Reply, request).status();
}

absl::StatusOr<v1::GetLimitsResponse> Client::Limits() const {
  return connection_->Ask(&Stub::GetLimits, v1::GetLimitsRequest());
}

absl::StatusOr<v1::ListIntegrandsResponse> Client::Integrands() const {
  return connection_->Ask(&Stub::ListIntegrands, v1::ListIntegrandsRequest());
}

absl::StatusOr<v1::ReloadPluginsResponse> Client::Reload() const {
  return connection_->Ask(&Stub::ReloadPlugins, v1::ReloadPluginsRequest());
}

absl::StatusOr<v1::Rng> Client::CreateRng(const v1::Rng& rng) const {
  v1::CreateRngRequest request;
  *request.mutable_rng() = rng;
  return connection_->Ask(&Stub::CreateRng, request);
}

absl::StatusOr<std::vector<v1::Rng>> Client::ListRngs() const {
  return AllPages<v1::Rng, v1::ListRngsRequest>(
      [this](const auto& request) { return connection_->Ask(&Stub::ListRngs, request); },
      [](const auto& page) -> const auto& { return page.rngs(); });
}

absl::Status Client::DeleteRng(const std::string& name) const {
  return connection_->Ask(&Stub::DeleteRng, Named<v1::DeleteRngRequest>(name)).status();
}

void Client::Cancel() const { connection_->Cancel(); }

}  // namespace foam::client
