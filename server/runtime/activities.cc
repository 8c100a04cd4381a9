#include "server/runtime/activities.h"

#include "core/base/status.h"

namespace foam::server {

void Activity::Stop(absl::Status reason) {
  const std::lock_guard lock(mutex_);
  reason_.Update(std::move(reason));
  stopped_ = true;
}

absl::Status Activity::status() const {
  const std::lock_guard lock(mutex_);
  return reason_;
}

absl::StatusOr<std::shared_ptr<Activity>> Activities::Start(Activity::Kind kind,
                                                            const std::string& foam,
                                                            const Limits& limits) {
  const auto index = static_cast<int>(kind);
  const std::lock_guard lock(mutex_);
  if (closed_[index]) return ServerStopping();
  FOAM_RETURN_IF_ERROR(
      limits.Check(kind == Activity::Kind::kBuild ? &Limits::builds : &Limits::streams,
                   open_[index].size() + 1));
  std::shared_ptr<Activity> activity(new Activity, [this, index](Activity* ended) {
    const std::unique_ptr<Activity> owner(ended);
    const std::lock_guard erasing(mutex_);
    open_[index].erase(ended);
  });
  activity->foam_ = foam;
  open_[index].insert(activity.get());
  return activity;
}

void Activities::StopFor(const std::string& foam, const absl::Status& reason) {
  const std::lock_guard lock(mutex_);
  for (const std::set<Activity*>& activities : open_) {
    for (Activity* activity : activities) {
      if (activity->foam_ == foam) activity->Stop(reason);
    }
  }
}

void Activities::Close(Activity::Kind kind) {
  const std::lock_guard lock(mutex_);
  closed_[static_cast<int>(kind)] = true;
  for (Activity* activity : open_[static_cast<int>(kind)]) activity->Stop(ServerStopping());
}

size_t Activities::Count(Activity::Kind kind) const {
  const std::lock_guard lock(mutex_);
  return open_[static_cast<int>(kind)].size();
}

}  // namespace foam::server
