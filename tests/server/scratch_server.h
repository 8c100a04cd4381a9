// A server without sockets, on a scratch folder.
#pragma once

#include <gtest/gtest.h>

#include <filesystem>
#include <future>

#include "core/formula/formula.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"
#include "server/main/parts.h"
#include "server/streams/events.h"
#include "tests/support/must.h"

namespace foam::server {

using testing::Must;

template <typename Message>
typename Feed<Message>::Item Next(Feed<Message>& feed) {
  const auto promise = std::make_shared<std::promise<typename Feed<Message>::Item>>();
  feed.Next([promise](auto item) { promise->set_value(std::move(item)); });
  return promise->get_future().get();
}

template <typename Message>
absl::StatusOr<std::vector<Message>> ReadAll(const OpenFeed<Message>& feed) {
  if (!feed.ok()) return feed.status();
  for (std::vector<Message> messages;;) {
    auto item = Next(**feed);
    if (!item.ok()) return item.status();
    if (!item->has_value()) return messages;
    messages.push_back(**item);
  }
}

template <typename Request>
Request Named(const std::string& name) {
  Request request;
  request.set_name(name);
  return request;
}

inline v1::CreateFoamRequest SmallFoam(const std::string& name, const std::string& rng = "") {
  auto request = Named<v1::CreateFoamRequest>(name);
  request.mutable_spec()->set_formula("x0 + x1^2");
  request.mutable_spec()->set_dim(2);
  request.mutable_spec()->set_seed(1);
  request.mutable_spec()->set_rng(rng);
  request.mutable_spec()->mutable_classic()->set_cells(21);
  return request;
}

inline v1::StreamEventsRequest Events(const std::string& name, uint64_t count) {
  auto request = Named<v1::StreamEventsRequest>(name);
  request.set_count(count);
  return request;
}

class ScratchServer : public ::testing::Test {
 protected:
  void SetUp() override {
    std::string pattern = std::filesystem::temp_directory_path() / "foam-test-XXXXXX";
    folder_ = mkdtemp(pattern.data());
    Must(Open());
  }
  void TearDown() override {
    parts_.reset();
    std::filesystem::remove_all(folder_);
  }

  // Without a Close before it, this is a restart after a crash.
  absl::Status Open(const char* vfs = nullptr) {
    parts_.reset();
    auto store = Store::Open(folder_, vfs);
    if (!store.ok()) return store.status();
    auto parts = Parts::Open(
        *std::move(store),
        {.threads = 2, .limits = limits_, .registry = StandardRegistry(), .of_backup = of_backup_});
    if (parts.ok()) parts_.swap(*parts);
    return parts.status();
  }

  absl::Status Create(const v1::CreateFoamRequest& request) {
    return ReadAll(parts_->builds.CreateFoam(request)).status();
  }
  absl::Status Delete(const std::string& name) {
    return DeleteFoam(parts_->catalog, Named<v1::DeleteFoamRequest>(name)).status();
  }
  absl::StatusOr<v1::Foam> Get(const std::string& name) {
    return GetFoam(parts_->catalog, Named<v1::GetFoamRequest>(name));
  }

  // The bytes of the first variable.
  absl::StatusOr<std::string> Sample(const v1::StreamEventsRequest& request) {
    const auto batches =
        ReadAll(StreamEvents(parts_->catalog, parts_->densities, parts_->runtime, request));
    if (!batches.ok()) return batches.status();
    std::string bytes;
    for (const v1::EventBatch& batch : *batches) bytes += batch.columns(0);
    return bytes;
  }

  std::filesystem::path folder_;
  Limits limits_;
  NextEvents of_backup_ = NextEvents::kOwn;
  std::unique_ptr<Parts> parts_;
};

}  // namespace foam::server
