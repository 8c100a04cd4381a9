// Fails each write and sync of a create, stream and delete in turn.
#include <climits>
#include <set>

#include "server/catalog/rngs.h"
#include "tests/server/faulty_disk.h"
#include "tests/server/scratch_server.h"

namespace foam::server {
namespace {

struct Trouble {
  const char* name;
  int failures;
  bool power_cut = false, loses_database = false, loses_journal = false;
};

class Disk : public ScratchServer, public ::testing::WithParamInterface<Trouble> {
 protected:
  // What the clients have been told.
  struct History {
    std::set<std::string> created, deleted;
    std::map<std::string, std::set<std::string>> events;
  };

  // Returns whether every step succeeded.
  bool Work(const std::string& round) {
    bool ok = true;
    for (const std::string kind : {"philox", "mt19937", "shared"}) {
      const std::string name = kind + round;
      v1::CreateFoamRequest request = SmallFoam(name, kind == "shared" ? "" : kind);
      if (kind == "shared") request.mutable_spec()->set_shared_rng("r");
      if (Create(request).ok()) history_.created.insert(name);
      ok &= Draw(name);
    }
    ok &= parts_->catalog.Save().ok();
    // A delete that fails may or may not have happened.
    const bool existed = history_.created.erase("philox" + round) > 0;
    if (existed && Delete("philox" + round).ok()) history_.deleted.insert("philox" + round);
    return Draw("old") && ok && history_.deleted.contains("philox" + round);
  }

  bool Draw(const std::string& name) {
    const absl::StatusOr<std::string> bytes = Sample(Events(name, 20));
    std::set<std::string>& seen = history_.events[name.starts_with("shared") ? "r" : name];
    for (size_t at = 0; bytes.ok() && at < bytes->size(); at += sizeof(double)) {
      EXPECT_TRUE(seen.insert(bytes->substr(at, sizeof(double))).second) << name << " repeats";
    }
    return bytes.ok();
  }

  void StartAfresh() {
    history_ = {{"old"}};
    Must(Open(FaultyDisk::kName));
    Must(Create(SmallFoam("old")));
    v1::CreateRngRequest request;
    request.mutable_rng()->set_name("r");
    request.mutable_rng()->set_seed(1);
    Must(CreateRng(parts_->catalog, request));
  }

  History history_;
};

INSTANTIATE_TEST_SUITE_P(
    , Disk,
    ::testing::Values(Trouble{"OneFailure", 1}, Trouble{"LastingFailure", INT_MAX},
                      Trouble{"PowerCut", INT_MAX, true, true, true},
                      Trouble{"PowerCutLosesTheDatabase", INT_MAX, true, true, false},
                      Trouble{"PowerCutLosesTheJournal", INT_MAX, true, false, true}),
    [](const auto& i) { return i.param.name; });

TEST_P(Disk, NothingIsLostOrRepeated) {
  const Trouble& trouble = GetParam();
  for (int n = 0; !HasFailure(); ++n) {
    SCOPED_TRACE(n);
    parts_.reset();
    std::filesystem::remove_all(folder_);
    FaultyDisk disk;
    StartAfresh();
    disk.Fail(n, trouble.failures);
    const bool worked = Work("1");
    EXPECT_NE(worked, disk.has_failed());
    EXPECT_EQ(parts_->catalog.failed_commits() > 0, disk.has_failed());
    if (trouble.power_cut) {
      parts_.reset();
      disk.LosePower(trouble.loses_database, trouble.loses_journal);
    }
    disk.Heal();
    if (!trouble.power_cut) {
      EXPECT_TRUE(Work("2"));
    }
    Must(Open(FaultyDisk::kName));
    for (const std::string& name : history_.created) EXPECT_TRUE(Draw(name)) << name << " is lost";
    for (const std::string& name : history_.deleted)
      EXPECT_FALSE(Get(name).ok()) << name << " is back";
    for (const auto& foam : parts_->catalog.List())
      EXPECT_NE(Must(Get(foam->name)).state(), v1::Foam::UNAVAILABLE) << foam->name;
    parts_.reset();
    if (disk.has_failed()) continue;
    EXPECT_GT(n, 100);
    break;
  }
}

}  // namespace
}  // namespace foam::server
