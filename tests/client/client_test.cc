// The C++ client against the real server.
#include "client/cpp/client.h"

#include <gtest/gtest.h>

#include <cmath>
#include <filesystem>

#include "client/cpp/estimates.h"
#include "client/cpp/event_reader.h"
#include "client/cpp/server_process.h"
#include "tests/support/must.h"

namespace foam::client {
namespace {

using testing::Must;

class WithServer : public ::testing::Test {
 protected:
  void TearDown() override {
    EXPECT_EQ(server->Stop(), 0);
    std::filesystem::remove_all(folder);
  }

  std::string folder = std::filesystem::temp_directory_path() / "foam-test-XXXXXX";
  const std::unique_ptr<ServerProcess> server = Must(ServerProcess::Start(
      FOAMD, {"--data-dir", mkdtemp(folder.data()), "--listen", "127.0.0.1:0", "--http", "off"}));
  const Client client = Must(Client::Connect({.address = server->address()}));
};

TEST_F(WithServer, AFoamThatWasReplacedIsNotFound) {
  v1::CreateFoamRequest create;
  create.set_name("a");
  create.set_replace(true);
  create.mutable_spec()->set_formula("x");
  create.mutable_spec()->set_dim(1);
  const v1::Foam stale = Must(client.Create(create));
  const v1::Foam fresh = Must(client.Create(create));

  const auto ignore = [](const auto& /*message*/) { return absl::OkStatus(); };
  const std::vector<double> columns[] = {{0.5}};
  for (const v1::Foam* foam : {&stale, &fresh}) {
    auto fork = RequestFor<v1::ForkFoamRequest>(*foam);
    fork.set_name("b");
    for (const absl::Status& status :
         {client.Get(RequestFor<v1::GetFoamRequest>(*foam)).status(),
          client.Integrate(RequestFor<v1::IntegrateRequest>(*foam)).status(),
          client.Sample(RequestFor<v1::StreamEventsRequest>(*foam), ignore),
          client.Cells(RequestFor<v1::ListCellsRequest>(*foam), ignore), client.Fork(fork).status(),
          client.Build(*foam).status(), client.Proposal(*foam, columns).status(),
          client.Check(*foam).status(), client.Export(*foam, ignore), client.Delete(*foam)}) {
      EXPECT_EQ(status.code(), foam == &stale ? absl::StatusCode::kNotFound : absl::StatusCode::kOk)
          << status;
    }
  }
}

TEST_F(WithServer, ReadsEventsOneAtATime) {
  v1::CreateFoamRequest create;
  create.set_name("a");
  create.mutable_spec()->set_formula("x");
  create.mutable_spec()->set_dim(1);
  const v1::Foam foam = Must(client.Create(create));
  auto request = RequestFor<v1::StreamEventsRequest>(foam);
  request.set_stream(3);
  request.set_count(300'000);
  std::string expected;
  Must(client.Sample(request, [&](const v1::EventBatch& batch) {
    expected += batch.columns(0);
    return absl::OkStatus();
  }));
  for (const uint64_t count : {300'000, 0}) {
    request.set_count(count);
    EventReader events(client, request);
    std::vector<double> read;
    while (read.size() < 300'000 && events.Next()) read.push_back(events[0]);
    EXPECT_TRUE(expected ==
                std::string_view(reinterpret_cast<const char*>(read.data()), 8 * read.size()));
    EXPECT_EQ(events.Next(), count == 0);
    EXPECT_TRUE(events.status().ok());
  }
  // A reader that was left early does not take the client with it.
  Must(client.Delete(foam));
  EventReader gone(client, request);
  EXPECT_FALSE(gone.Next());
  EXPECT_EQ(gone.status().code(), absl::StatusCode::kNotFound);
}

TEST_F(WithServer, ReadsEventsAtGivenValuesOneAtATime) {
  v1::CreateFoamRequest create;
  create.set_name("a");
  create.mutable_spec()->set_formula("exp(-5 * x0 * x1)");
  create.mutable_spec()->set_dim(2);
  create.mutable_spec()->add_given("x1");
  auto request = RequestFor<v1::StreamEventsRequest>(Must(client.Create(create)));
  request.set_stream(3);
  GivenReader events(client, request);
  const std::vector<double> columns[] = {{0.1, 0.9, 0.9, 0}};
  *request.mutable_given() = RowsOf(columns);
  std::vector<double> expected;
  Must(client.Sample(request, [&](const v1::EventBatch& batch) {
    std::ranges::copy(Values(batch.columns(0)), std::back_inserter(expected));
    return absl::OkStatus();
  }));
  for (size_t i = 0; i < columns[0].size(); ++i) {
    Must(events.Next({&columns[0][i], 1}));
    EXPECT_EQ(events[0], expected.at(i));
    EXPECT_EQ(events[1], columns[0][i]);
  }
  EXPECT_EQ(events.Next(std::vector{2.0}).code(), absl::StatusCode::kInvalidArgument);
}

TEST(Client, MergesEstimatesByTheirCalls) {
  const auto estimate = [](double integral, uint64_t calls) {
    v1::Estimate made;
    made.set_integral(integral);
    made.set_log_integral(std::log(integral));
    made.set_error(0.4);
    made.set_relative_error(0.4 / integral);
    made.set_calls(calls);
    made.add_sources(static_cast<uint64_t>(integral));
    made.add_means()->set_value(-integral);
    made.mutable_means(0)->set_error(4);
    made.add_covariance(16);
    return made;
  };
  const v1::Estimate merged =
      Must(Merge(std::array{estimate(2, 200), estimate(6, 100), estimate(2, 300)}));
  EXPECT_DOUBLE_EQ(merged.integral(), 3);
  EXPECT_DOUBLE_EQ(merged.log_integral(), std::log(3));
  EXPECT_DOUBLE_EQ(merged.error(), std::hypot(0.3, 0.1));
  EXPECT_DOUBLE_EQ(merged.relative_error(), merged.error() / 3);
  EXPECT_DOUBLE_EQ(merged.means(0).value(), -3);
  EXPECT_DOUBLE_EQ(merged.covariance(0), 10);
  EXPECT_FALSE(Merge(std::array{estimate(2, 300), v1::Estimate()}).ok());
}

TEST_F(WithServer, ServesALambda) {
  auto worker = Must(client.Serve(Pointwise("product", [](std::span<const double> x) {
    if (x.size() != 2) throw std::length_error("two variables, please");
    return x[0] * x[1];
  })));
  v1::CreateFoamRequest create;
  create.set_name("a");
  create.mutable_spec()->set_integrand("product");
  create.mutable_spec()->set_seed(1);
  create.mutable_spec()->set_dim(1);
  EXPECT_EQ(client.Create(create).status(),
            absl::AbortedError("the density 'product' failed: two variables, please"));
  create.mutable_spec()->set_dim(2);
  const v1::Foam foam = Must(client.Create(create));
  const v1::Estimate estimate = Must(client.Integrate(RequestFor<v1::IntegrateRequest>(foam)));
  EXPECT_NEAR(estimate.integral(), 0.25, std::min(5 * estimate.error(), 1e-3));
  const std::vector<double> columns[] = {{0.5}, {0.25}};
  EXPECT_DOUBLE_EQ(Must(client.LogDensity(foam, columns))[0], std::log(0.125));

  ServedFunction impostor = Pointwise("product", [](auto x) { return x[0] + x[1]; });
  impostor.offer.set_foam("a");
  EXPECT_TRUE(absl::IsFailedPrecondition(client.Serve(impostor).status()));
  worker.reset();
  EXPECT_TRUE(absl::IsFailedPrecondition(
      client.Integrate(RequestFor<v1::IntegrateRequest>(foam)).status()));
}

}  // namespace
}  // namespace foam::client
