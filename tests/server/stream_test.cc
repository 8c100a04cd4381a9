#include <set>

#include "tests/server/scratch_server.h"

namespace foam::server {
namespace {

using Streams = ScratchServer;

TEST_F(Streams, AResumedStreamHasNoGapNoRepeatAndIsTalliedOnce) {
  constexpr uint64_t kCount = 400000;
  Must(Create(SmallFoam("unbroken")));
  const std::string expected = Must(Sample(Events("unbroken", kCount)));
  for (const std::string trouble : {"disconnect", "restart", "crash"}) {
    Must(Create(SmallFoam(trouble)));
    auto stream = Must(
        StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, Events(trouble, kCount)));
    const v1::EventBatch received = *Must(Next(*stream));
    Must(Next(*stream));  // Lost on the way.
    std::exchange(stream, nullptr)->Cancel();
    if (trouble != "disconnect") {
      Must(trouble == "restart" ? parts_->catalog.Close() : parts_->catalog.Save().status());
      Must(Open());
    }
    const std::string of_another_client = Must(Sample(Events(trouble, 1)));
    EXPECT_EQ(expected.find(of_another_client), std::string::npos);
    const uint64_t trials = Must(Get(trouble)).tally().trials();

    v1::StreamEventsRequest rest = Events(trouble, kCount - received.count());
    *rest.mutable_resume() = received.bookmark();
    EXPECT_TRUE(received.columns(0) + Must(Sample(rest)) == expected) << trouble;
    EXPECT_EQ(Must(Get(trouble)).tally().events(), kCount + 1) << trouble;
    EXPECT_GT(Must(Get(trouble)).tally().trials(), trials);
    rest.set_count(kCount);
    EXPECT_TRUE(absl::IsInvalidArgument(Sample(rest).status()));
  }
}

TEST_F(Streams, ABookmarkOfAReplacedFoamIsRefused) {
  Must(Create(SmallFoam("a")));
  v1::StreamEventsRequest request = Events("a", 1000000);
  *request.mutable_resume() =
      Must(Next(*Must(StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, request))))
          ->bookmark();
  request.set_count(1);
  Must(Delete("a"));
  Must(Create(SmallFoam("a")));
  EXPECT_TRUE(absl::IsFailedPrecondition(Sample(request).status()));
}

TEST_F(Streams, AStalledReaderHoldsNoWorker) {
  Must(Create(SmallFoam("a")));
  const auto stalled = Must(
      StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, Events("a", UINT64_MAX)));
  const uint64_t sent = Must(Next(*stalled))->count();
  EXPECT_TRUE(parts_->runtime.pools.Drain(std::chrono::minutes(1)));
  EXPECT_EQ(Must(Get("a")).tally().events(), sent);
}

TEST_F(Streams, ClientsAtOnceGetDisjointEventsWhileFoamsComeAndGo) {
  for (const std::string rng : {"philox", "mt19937"}) {
    Must(Create(SmallFoam(rng, rng)));
    std::vector<std::future<std::string>> clients(8);
    for (int client = 0; client < 8; ++client) {
      clients[client] = std::async(std::launch::async, [&, own = rng + std::to_string(client)] {
        Must(Create(SmallFoam(own)));
        std::string bytes = Must(Sample(Events(rng, 100)));
        Must(parts_->catalog.Save());
        bytes += Must(Sample(Events(rng, 100)));
        Must(Delete(own));
        return bytes;
      });
    }
    std::set<std::string> seen;
    for (auto& client : clients) {
      const std::string bytes = client.get();
      for (size_t at = 0; at < bytes.size(); at += 16) seen.insert(bytes.substr(at, 16));
    }
    EXPECT_EQ(seen.size(), 800);
    EXPECT_EQ(Must(Get(rng)).tally().events(), 1600);
  }
}

TEST_F(Streams, ARequestThatOutrunsItsLeaseGoesOnUnbroken) {
  // The fork accepts a thousandth of what its cells promise.
  Must(Create(SmallFoam("a")));
  for (const char* name : {"whole", "parts"}) {
    auto fork = Named<v1::ForkFoamRequest>(name);
    fork.set_source("a");
    fork.mutable_changes()->set_formula("(x0 + x1^2) / 1000");
    fork.mutable_changes()->set_seed(2);
    Must(ReadAll(parts_->builds.ForkFoam(fork)));
  }
  std::string parts;
  for (int i = 0; i < 6; ++i) parts += Must(Sample(Events("parts", 500)));
  EXPECT_TRUE(Must(Sample(Events("whole", 3000))) == parts);
  EXPECT_GT(Must(Get("whole")).tally().trials(), 3 << 20);
}

}  // namespace
}  // namespace foam::server
