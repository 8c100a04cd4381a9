// The C++ client against the real server.
#include "client/cpp/client.h"

#include <gtest/gtest.h>

#include <filesystem>

#include "client/cpp/server_process.h"
#include "tests/support/must.h"

namespace foam::client {
namespace {

using testing::Must;

TEST(Client, AFoamThatWasReplacedIsNotFound) {
  std::string folder = std::filesystem::temp_directory_path() / "foam-test-XXXXXX";
  const auto server = Must(ServerProcess::Start(
      FOAMD, {"--data-dir", mkdtemp(folder.data()), "--listen", "127.0.0.1:0", "--http", "off"}));
  const Client client = Must(Client::Connect({.address = server->address()}));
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
  EXPECT_EQ(server->Stop(), 0);
  std::filesystem::remove_all(folder);
}

}  // namespace
}  // namespace foam::client
