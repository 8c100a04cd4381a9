#include "server/streams/integrals.h"
#include "server/streams/queries.h"
#include "tests/server/scratch_server.h"

namespace foam::server {
namespace {

using Lifecycle = ScratchServer;

v1::CreateFoamRequest Endless(const std::string& name) {
  v1::CreateFoamRequest request = SmallFoam(name);
  request.mutable_spec()->mutable_classic()->set_cells(1000000);
  request.mutable_spec()->mutable_classic()->set_samples(100000000);
  request.mutable_spec()->mutable_classic()->set_events_per_bin(0);
  return request;
}

TEST_F(Lifecycle, EachStateRefusesWhatItCannotDo) {
  v1::CreateFoamRequest defined = SmallFoam("defined");
  defined.set_no_build(true);
  Must(Create(defined));
  const auto building = Must(parts_->builds.CreateFoam(Endless("building")));
  v1::CreateFoamRequest failed = SmallFoam("failed");
  failed.mutable_spec()->set_formula("x0 - 0.5");
  EXPECT_TRUE(absl::IsInvalidArgument(Create(failed)));

  const std::pair<const char*, v1::Foam::State> foams[] = {{"defined", v1::Foam::DEFINED},
                                                           {"building", v1::Foam::BUILDING},
                                                           {"failed", v1::Foam::FAILED}};
  for (const auto& [name, state] : foams) {
    EXPECT_EQ(Must(Get(name)).state(), state);
    EXPECT_TRUE(absl::IsFailedPrecondition(Sample(Events(name, 1)).status()));
    EXPECT_TRUE(
        absl::IsFailedPrecondition(Integrate(parts_->catalog, parts_->densities, parts_->runtime,
                                             Named<v1::IntegrateRequest>(name))
                                       .status()));
    EXPECT_EQ(absl::IsAlreadyExists(Create(SmallFoam(name))), state != v1::Foam::FAILED);
  }
  EXPECT_TRUE(absl::IsNotFound(Sample(Events("missing", 1)).status()));
  EXPECT_EQ(Must(ReadAll(parts_->builds.BuildFoam(Named<v1::BuildFoamRequest>("defined"))))
                .back()
                .foam()
                .state(),
            v1::Foam::READY);
}

TEST_F(Lifecycle, ARepeatedRequestIdJoinsTheFirstCreate) {
  v1::CreateFoamRequest request = SmallFoam("a");
  request.set_request_id("once");
  const std::string uid = Must(ReadAll(parts_->builds.CreateFoam(request))).back().foam().uid();
  Must(Open());
  EXPECT_EQ(Must(ReadAll(parts_->builds.CreateFoam(request))).back().foam().uid(), uid);
  request.set_request_id("twice");
  EXPECT_TRUE(absl::IsAlreadyExists(Create(request)));
}

TEST_F(Lifecycle, CancellingACreateStopsTheWorkAndRemovesTheFoam) {
  Must(parts_->builds.CreateFoam(Endless("a")))->Cancel();
  ASSERT_TRUE(parts_->runtime.pools.Drain(std::chrono::minutes(1)));
  Must(Open());
  EXPECT_TRUE(absl::IsNotFound(Get("a").status()));
}

TEST_F(Lifecycle, ABuildThatWasCutOffStartsAgain) {
  Must(parts_->builds.CreateFoam(Endless("a")));
  Must(Open());
  EXPECT_EQ(parts_->runtime.activities.Count(Activity::Kind::kBuild), 1);
  const auto watch = parts_->builds.BuildFoam(Named<v1::BuildFoamRequest>("a"));
  Must(Delete("a"));
  EXPECT_TRUE(absl::IsNotFound(ReadAll(watch).status()));
}

TEST_F(Lifecycle, DeletingAFoamEndsItsStreams) {
  for (const char* rng : {"philox", "mt19937"}) {
    Must(Create(SmallFoam("a", rng)));
    const auto stream =
        StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, Events("a", UINT64_MAX));
    EXPECT_GT(Must(Next(**stream))->count(), 0);
    Must(Delete("a"));
    EXPECT_TRUE(absl::IsNotFound(ReadAll(stream).status()));
  }
}

v1::CreateFoamRequest Replacing(v1::CreateFoamRequest request, const std::string& id = "") {
  request.set_replace(true);
  request.set_request_id(id);
  return request;
}

TEST_F(Lifecycle, AFoamServesUntilItsReplacementIsBuilt) {
  Must(Create(SmallFoam("a")));
  const std::string uid = Must(Get("a")).uid();
  const uint64_t bytes = parts_->catalog.Bytes();
  const auto first = parts_->builds.CreateFoam(Replacing(Endless("a"), "once"));
  const auto joined = parts_->builds.CreateFoam(Replacing(Endless("a"), "once"));
  EXPECT_GT(parts_->catalog.Bytes(), bytes);
  const auto stream = Must(
      StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, Events("a", UINT64_MAX)));
  EXPECT_GT(Must(Next(*stream))->count(), 0);
  EXPECT_EQ(Must(Get("a")).uid(), uid);

  Must(Create(Replacing(SmallFoam("a"))));
  EXPECT_TRUE(absl::IsAborted(ReadAll(first).status()));
  EXPECT_TRUE(absl::IsAborted(ReadAll(joined).status()));
  EXPECT_TRUE(absl::IsNotFound(Next(*stream).status()));
  EXPECT_NE(Must(Get("a")).uid(), uid);
  EXPECT_EQ(Must(Get("a")).tally().events(), 0);
  EXPECT_EQ(parts_->catalog.Bytes(), bytes);
}

TEST_F(Lifecycle, AReplacementThatIsCancelledOrCutOffLeavesNoTrace) {
  Must(Create(SmallFoam("a")));
  const std::string uid = Must(Get("a")).uid();
  Must(parts_->builds.CreateFoam(Replacing(Endless("a"))))->Cancel();
  ASSERT_TRUE(parts_->runtime.pools.Drain(std::chrono::minutes(1)));
  Must(parts_->builds.CreateFoam(Replacing(Endless("a"))));
  Must(Open());
  EXPECT_EQ(Must(Get("a")).uid(), uid);
  EXPECT_EQ(Must(Get("a")).state(), v1::Foam::READY);

  const auto replacement = parts_->builds.CreateFoam(Replacing(Endless("a")));
  Must(Delete("a"));
  EXPECT_TRUE(absl::IsNotFound(ReadAll(replacement).status()));
  EXPECT_EQ(parts_->catalog.Bytes(), 0);
}

TEST_F(Lifecycle, ListsComeInPages) {
  for (const char* name : {"c", "a", "b"}) Must(Create(SmallFoam(name)));
  v1::ListFoamsRequest request;
  request.set_page_size(2);
  const auto first = Must(ListFoams(parts_->catalog, request));
  request.set_page_token(first.next_page_token());
  const auto second = Must(ListFoams(parts_->catalog, request));
  ASSERT_EQ(first.foams_size(), 2);
  ASSERT_EQ(second.foams_size(), 1);
  EXPECT_EQ(first.foams(0).name() + first.foams(1).name() + second.foams(0).name(), "abc");
  EXPECT_EQ(second.next_page_token(), "");
}

}  // namespace
}  // namespace foam::server
