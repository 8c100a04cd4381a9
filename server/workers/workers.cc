#include "server/workers/workers.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "server/log/log.h"
#include "server/runtime/activities.h"

namespace foam::server {

absl::Status Worker::Vet(const ServedDensity& density) {
  if (&density.crew() != crew_.get())
    return Refused("the foam's density is not '{}'", member_->info.id);
  return crew_->Vet(*member_, density.assignment());
}

void Worker::Admit(const absl::Status& verdict) {
  verdict.ok() ? crew_->Welcome(*member_) : crew_->Remove(*member_, verdict);
}

absl::StatusOr<std::shared_ptr<Worker>> Workers::Join(const v1::Offer& offer) {
  FOAM_RETURN_IF_ERROR(limits_.Check(&Limits::workers, counts_.attached + 1));
  FOAM_RETURN_IF_ERROR(limits_.Check(&Limits::formula_length, offer.ByteSizeLong()));
  FOAM_ASSIGN_OR_RETURN(IntegrandInfo info, FromMessage(offer.integrand()));
  if (info.id.empty() || info.version.empty())
    return Invalid("a worker's first message must be an offer, with an id and a version");
  FOAM_RETURN_IF_ERROR(limits_.Check(&Limits::name_length, info.id.size()));
  FOAM_RETURN_IF_ERROR(Registry().Add(info, nullptr));
  info.origin = "worker";
  info.takes_text = offer.any_params();
  info.served = offer.is_log() ? Served::kLogarithms : Served::kValues;
  std::shared_ptr<Crew> crew = CrewFor(info.id);
  FOAM_ASSIGN_OR_RETURN(auto member, crew->Add(std::move(info), offer.digest()));
  Log(Level::kInfo, "worker-joined", {{"density", member->info.id}});
  return std::make_shared<Worker>(std::move(crew), std::move(member));
}

void Workers::Close() {
  {
    const std::lock_guard lock(mutex_);
    closed_ = true;
  }
  for (const std::shared_ptr<Crew>& crew : All()) crew->Disband(ServerStopping());
}

std::vector<IntegrandInfo> Workers::Offered() const {
  std::vector<IntegrandInfo> infos;
  for (const std::shared_ptr<Crew>& crew : All()) {
    if (std::optional<IntegrandInfo> info = crew->Newest()) infos.push_back(*std::move(info));
  }
  return infos;
}

std::optional<IntegrandInfo> Workers::Offered(const std::string& id) const {
  return CrewFor(id)->Newest();
}

std::shared_ptr<Crew> Workers::CrewFor(const std::string& id) const {
  const std::lock_guard lock(mutex_);
  std::shared_ptr<Crew> crew = crews_[id].lock();
  if (crew) return crew;
  crew = std::make_shared<Crew>(id, std::chrono::seconds(limits_.worker_seconds), counts_);
  if (closed_) crew->Disband(ServerStopping());
  crews_[id] = crew;
  return crew;
}

std::vector<std::shared_ptr<Crew>> Workers::All() const {
  const std::lock_guard lock(mutex_);
  std::erase_if(crews_, [](const auto& entry) { return entry.second.expired(); });
  std::vector<std::shared_ptr<Crew>> crews;
  for (const auto& [id, weak] : crews_) {
    if (std::shared_ptr<Crew> crew = weak.lock()) crews.push_back(std::move(crew));
  }
  return crews;
}

}  // namespace foam::server
