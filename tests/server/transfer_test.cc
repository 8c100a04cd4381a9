#include "server/transfer/transfer.h"

#include <fstream>

#include "tests/server/scratch_server.h"

namespace foam::server {
namespace {

std::string Joined(const OpenFeed<v1::FileChunk>& feed) {
  std::string file;
  for (const v1::FileChunk& chunk : Must(ReadAll(feed))) file += chunk.data();
  return file;
}

// A formula in four variables, whose build takes a way of its own.
struct Kind {
  const char* name;
  const char* log_formula;
  bool has_chains;
};

class Transfer : public ScratchServer, public ::testing::WithParamInterface<Kind> {};
INSTANTIATE_TEST_SUITE_P(
    , Transfer,
    ::testing::Values(
        Kind{"Tree", "-x0 - 30*abs(x1 - 0.3) - x2*x3", false},
        Kind{"Bell", "-1e6*(x0 - x1)^2 - 300*((x1 - 0.5)^2 + (x2 - 0.5)^2 + (x3 - 0.5)^2)", true},
        Kind{"Shell", "-(100*(sqrt((x0-0.5)^2 + (x1-0.5)^2 + (x2-0.5)^2 + (x3-0.5)^2) - 0.3))^2",
             true}),
    [](const auto& i) { return i.param.name; });

TEST_P(Transfer, AnExportAndABackupCanGiveTheSameEvents) {
  auto create = Named<v1::CreateFoamRequest>("a");
  create.mutable_spec()->set_log_formula(GetParam().log_formula);
  create.mutable_spec()->set_dim(4);
  create.mutable_spec()->set_seed(1);
  create.mutable_spec()->set_max_calls(60000);
  Must(Create(create));
  EXPECT_EQ(Must(Get("a")).build().chains() > 0, GetParam().has_chains);
  auto import = Named<v1::ImportFoamRequest>("b");
  import.set_same_series(true);
  import.set_data(
      Joined(ExportFoam(parts_->catalog, parts_->runtime, Named<v1::ExportFoamRequest>("a"))));
  Must(ImportFoam(parts_->catalog, parts_->densities, import));
  const std::string backup = Joined(Backup(parts_->catalog, parts_->runtime, {}));
  const std::string expected = Must(Sample(Events("a", 1000)));

  parts_.reset();
  std::filesystem::remove_all(folder_);
  std::filesystem::create_directory(folder_);
  std::ofstream(folder_ / "foamd.db", std::ios::binary) << backup;
  of_backup_ = NextEvents::kSame;
  Must(Open());
  for (const char* name : {"a", "b"})
    EXPECT_TRUE(Must(Sample(Events(name, 1000))) == expected) << name;
}

}  // namespace
}  // namespace foam::server
