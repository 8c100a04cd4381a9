#include "server/workers/crew.h"

#include <cstring>

#include "core/base/status.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

using namespace std::chrono_literals;
using Grade = Trust::Grade;

constexpr auto kPoll = 20ms;
// How long work waits for a worker after the last has gone: enough to restart or reconnect.
constexpr auto kGrace = 5s;
// A batch is late after this many seconds plus so many times what it should take.
constexpr double kLateSeconds = 1, kLateFactor = 4;
// Behind a batch this short a second one waits, to hide the round trip. Behind a long one, it might
// wait while another worker is idle.
constexpr double kShortSeconds = 0.02;
// What checking a stale worker may cost each request.
constexpr double kRecheckSeconds = 0.01;
constexpr size_t kFewestRechecked = 4;
// So many workers do not die at one batch by chance.
constexpr int kMostDeaths = 4;

double SecondsSince(Crew::Clock::time_point time) {
  return std::chrono::duration<double>(Crew::Clock::now() - time).count();
}

bool IsNeeded(const Crew::Held& held) {
  return held.errand && !held.errand->ended() && !held.portion->done;
}

Grade GradeOf(const Crew::Member& member, const Assignment& assignment) {
  const auto found = assignment.trust.find(member.number);
  return found == assignment.trust.end() ? Grade::kUnknown : found->second.grade;
}

// With any slopes or outputs after them.
absl::StatusOr<std::vector<double>> ValuesOf(const v1::Answer& answer, const Crew::Held& held) {
  if (!answer.failure().empty()) return absl::AbortedError(answer.failure());
  const size_t bytes = answer.values().size(), plain = held.count * sizeof(double);
  const bool needs_more = held.errand && held.errand->wants_outputs();
  if (needs_more && !held.withdrawn &&
      !std::ranges::equal(answer.outputs(), held.assignment->fingerprint.outputs()))
    return absl::AbortedError("it gives other outputs than the foam was built with");
  if (std::cmp_greater(answer.outputs_size(), kMaxDimension))
    return Error(absl::StatusCode::kAborted, "it has more than {} outputs", kMaxDimension);
  if ((bytes != plain || needs_more) && !(held.errand && bytes == plain * held.errand->width())) {
    return Error(absl::StatusCode::kAborted, "its worker sent {} bytes for {} points", bytes,
                 held.count);
  }
  std::vector<double> values(bytes / sizeof(double));
  std::memcpy(values.data(), answer.values().data(), answer.values().size());
  return values;
}

}  // namespace

absl::StatusOr<std::shared_ptr<Crew::Member>> Crew::Add(IntegrandInfo info, uint64_t digest) {
  const std::lock_guard lock(mutex_);
  for (const std::shared_ptr<Member>& other : members_) {
    if (other->info.version == info.version && other->digest != digest &&
        std::min(other->digest, digest) != 0) {
      return Refused(
          "a worker with another build of version {} of '{}' is attached; stop that one, give all "
          "workers the same file, or change the version",
          info.version, id_);
    }
  }
  auto member = std::make_shared<Member>();
  member->info = std::move(info);
  member->digest = digest;
  member->number = ++last_number_;
  members_.push_back(member);
  ++counts_.attached;
  if (!disbanded_.ok()) Drop(*member, disbanded_);
  return member;
}

absl::Status Crew::Vet(Member& member, const std::shared_ptr<Assignment>& assignment) {
  std::unique_lock lock(mutex_);
  if (!Suits(member, *assignment))
    return Refused("the foam needs version {} of '{}', as {}", assignment->version, id_,
                   assignment->is_log ? "logarithms" : "plain values");
  if (assignment->fingerprint.empty()) return absl::OkStatus();
  SendCheck(member, assignment);
  while (Has(member) && GradeOf(member, *assignment) == Grade::kChecking) {
    WatchClock();
    Settle(lock);
    if (GradeOf(member, *assignment) == Grade::kChecking) judged_.wait_for(lock, kPoll);
  }
  return assignment->trust[member.number].refusal;
}

void Crew::Welcome(Member& member) {
  std::unique_lock lock(mutex_);
  member.welcomed = true;
  v1::ServeResponse message;
  message.mutable_welcome();
  member.outbox.Push(std::move(message));
  Settle(lock);
}

void Crew::Receive(Member& member, const v1::ServeRequest& request) {
  std::unique_lock lock(mutex_);
  member.heard_at = Clock::now();
  if (request.has_offer()) Drop(member, Invalid("a worker makes one offer in each call"));
  if (request.has_answer()) Take(member, request.answer());
  Settle(lock);
}

void Crew::Remove(Member& member, const absl::Status& reason) {
  std::unique_lock lock(mutex_);
  Drop(member, reason);
  Settle(lock);
}

void Crew::Disband(const absl::Status& reason) {
  std::unique_lock lock(mutex_);
  disbanded_ = reason;
  for (const Waiting& waiting : errands_) waiting.errand->Fail(reason);
  while (!members_.empty()) Drop(*members_.back(), reason);
  Settle(lock);
}

absl::StatusOr<bool> Crew::Evaluate(const std::shared_ptr<Assignment>& assignment,
                                    const Points& points, const Control& control, double* values,
                                    Extras extras) {
  const auto errand =
      std::make_shared<Errand>(*assignment, points, values, extras, control.tolerates_failures);
  std::unique_lock lock(mutex_);
  const auto entry = errands_.insert(errands_.end(), {assignment, errand});
  for (auto served_at = Clock::now(); !errand->ended();) {
    WatchClock();
    const std::optional<absl::Status> hopeless = Hopeless(*assignment);
    if (!hopeless) served_at = Clock::now();
    absl::Status status = control.Check();
    status.Update(disbanded_);
    status.Update(assignment->conflict);
    status.Update(hopeless.value_or(absl::OkStatus()));
    if (Clock::now() - served_at > kGrace) status.Update(Absent());
    if (!status.ok()) errand->Fail(status);
    Settle(lock);
    errand->wake().wait_for(lock, kPoll, [&] { return errand->ended(); });
  }
  errands_.erase(entry);
  Settle(lock);
  FOAM_RETURN_IF_ERROR(errand->status());
  return errand->overflowed();
}

void Crew::Doubt(Assignment& assignment) {
  const std::lock_guard lock(mutex_);
  assignment.conflict = absl::OkStatus();
  std::erase_if(assignment.trust, [&](const auto& entry) {
    return entry.second.grade == Grade::kRefused ||
           std::ranges::count(members_, entry.first, &Member::number) == 0;
  });
  for (auto& [number, trust] : assignment.trust) {
    if (trust.grade == Grade::kTrusted) trust.grade = Grade::kStale;
  }
}

size_t Crew::Count(const Assignment& assignment) const {
  const std::lock_guard lock(mutex_);
  return CountIf(assignment, true);
}

size_t Crew::PointsWithin(const Assignment& assignment, double seconds) const {
  const std::lock_guard lock(mutex_);
  return assignment.pace.PointsWithin(seconds);
}

std::optional<IntegrandInfo> Crew::Newest() const {
  const std::lock_guard lock(mutex_);
  return members_.empty() ? std::nullopt : std::optional(members_.back()->info);
}

absl::Status Crew::Absent(const std::string& foam) const {
  return Refused(
      "no worker serves the density '{}' in the foam's version; attach a Python function with "
      "client.get(\"{}\", density=function), or a plugin with `foam worker --plugin FILE.so`",
      id_, foam);
}

bool Crew::Has(const Member& member) const {
  return std::ranges::count(members_, member.number, &Member::number) > 0;
}

bool Crew::Suits(const Member& member, const Assignment& assignment) {
  return member.info.version == assignment.version &&
         (member.info.served == Served::kLogarithms) == assignment.is_log;
}

size_t Crew::CountIf(const Assignment& assignment, bool late_too) const {
  return std::ranges::count_if(members_, [&](const auto& member) {
    return member->welcomed && Suits(*member, assignment) && (late_too || !member->late) &&
           GradeOf(*member, assignment) != Grade::kRefused;
  });
}

// Empty if a worker may yet do it. OK if there is none, and an error if all have been refused.
std::optional<absl::Status> Crew::Hopeless(const Assignment& assignment) const {
  if (CountIf(assignment, true) > 0) return std::nullopt;
  for (const auto& member : members_) {
    if (member->welcomed && GradeOf(*member, assignment) == Grade::kRefused)
      return assignment.trust.at(member->number).refusal;
  }
  return absl::OkStatus();
}

void Crew::Send(Member& member, v1::PointBatch batch, Held held) {
  held.id = ++last_number_;
  held.count = batch.count();
  held.expected_seconds = held.assignment->pace.SecondsFor(held.count);
  batch.set_id(held.id);
  if (member.held.empty()) member.busy_since = member.heard_at = Clock::now();
  member.held.push_back(std::move(held));
  v1::ServeResponse message;
  *message.mutable_batch() = std::move(batch);
  member.outbox.Push(std::move(message));
}

void Crew::SendCheck(Member& member, const std::shared_ptr<Assignment>& assignment) {
  v1::Fingerprint expected = assignment->fingerprint.Peek();
  const Points points = PointsOf(expected);
  size_t count = points.size();
  if (std::exchange(assignment->trust[member.number].grade, Grade::kChecking) == Grade::kStale)
    count =
        std::min(count, std::max(assignment->pace.PointsWithin(kRecheckSeconds), kFewestRechecked));
  Send(member, BatchOf(*assignment, points, 0, count),
       {.assignment = assignment, .expected = std::move(expected)});
}

void Crew::GiveWork(Member& member) {
  for (auto entry = errands_.begin(); entry != errands_.end(); ++entry) {
    const auto& [assignment, errand] = *entry;
    const Grade grade = GradeOf(member, *assignment);
    if (!Suits(member, *assignment) || grade == Grade::kChecking || grade == Grade::kRefused ||
        !errand->HasMore())
      continue;
    if (grade != Grade::kTrusted && !assignment->fingerprint.empty())
      return SendCheck(member, assignment);
    const std::shared_ptr<Portion> portion = errand->Cut(CountIf(*assignment, false));
    Send(member, errand->BatchOf(*portion),
         {.assignment = assignment,
          .errand = errand,
          .portion = portion,
          .trusted = grade == Grade::kTrusted});
    // An errand that takes long lets the others have their turn.
    if (assignment->pace.SecondsFor(portion->count) > kLateSeconds / 2)
      errands_.splice(errands_.end(), errands_, entry);
    return;
  }
}

void Crew::Take(Member& member, const v1::Answer& answer) {
  const auto found = std::ranges::find(member.held, answer.id(), &Held::id);
  if (found == member.held.end())
    return Drop(member,
                Invalid("the worker answered batch {}, which it does not hold", answer.id()));
  const Held held = std::move(*found);
  member.held.erase(found);
  member.late = false;
  const double seconds = SecondsSince(std::exchange(member.busy_since, Clock::now()));
  const absl::StatusOr<std::vector<double>> values = ValuesOf(answer, held);
  Assignment& assignment = *held.assignment;
  if (values.ok()) {
    ++counts_.batches;
    counts_.points += held.count;
    if (!held.withdrawn) assignment.pace.Add(held.count, seconds);
  }
  if (!held.errand)
    return Judge(member, held, values.ok() ? Compare(held.expected, *values) : values.status());
  if (!IsNeeded(held)) return;
  if (!values.ok()) {
    return held.errand->Fail(Error(absl::StatusCode::kAborted, "the density '{}' failed: {}", id_,
                                   MessageOf(values.status())));
  }
  // The first answer of all is the standard, which the other workers have yet to meet.
  if (assignment.fingerprint.empty()) assignment.trust[member.number] = {Grade::kTrusted};
  if (!held.trusted && GradeOf(member, assignment) != Grade::kTrusted)
    return held.errand->PutBack(held.portion);
  if (!answer.outputs().empty()) assignment.fingerprint.NameOutputs(answer.outputs());
  held.errand->Fill(*held.portion, *values, answer.overflowed());
}

void Crew::Judge(const Member& member, const Held& held, const absl::Status& outcome) {
  Trust& trust = held.assignment->trust[member.number];
  judged_.notify_all();
  trust = {outcome.ok() ? Grade::kTrusted : Grade::kRefused};
  if (outcome.ok()) return;
  trust.refusal =
      absl::IsAborted(outcome)
          ? Error(outcome.code(), "the density '{}' failed: {}", id_, MessageOf(outcome))
          : Refused(
                "the worker for '{}' does not match the foam's fingerprint: it gives {}; attach "
                "the density that the foam was built with, or fork the foam with the new one",
                id_, MessageOf(outcome));
  if (!absl::IsAborted(outcome) && !held.assignment->fingerprint.sealed()) {
    held.assignment->conflict =
        Refused("the workers of '{}' disagree: one gives {}; stop those that run other code", id_,
                MessageOf(outcome));
  }
  ++counts_.refusals;
  Log(Level::kWarning, "worker-refused", {{"reason", MessageOf(trust.refusal)}});
}

void Crew::PutBack(Member& member) {
  for (const Held& held : member.held) {
    if (!IsNeeded(held) || member.late) continue;
    held.errand->PutBack(held.portion);
    ++counts_.reassigned;
  }
  member.late = true;
}

void Crew::Drop(Member& member, const absl::Status& reason) {
  const auto found = std::ranges::find(members_, member.number, &Member::number);
  if (found == members_.end()) return;
  if (!member.held.empty() && IsNeeded(member.held[0]) &&
      ++member.held[0].portion->deaths == kMostDeaths) {
    member.held[0].errand->Fail(
        Error(absl::StatusCode::kAborted,
              "{} workers of '{}' have died at one batch, so the density probably crashes there",
              kMostDeaths, id_));
  }
  PutBack(member);
  member.held.clear();
  member.outbox.Close(reason);
  dropped_.push_back(*found);
  members_.erase(found);
  --counts_.attached;
  Log(Level::kInfo, "worker-left", {{"density", id_}, {"reason", MessageOf(reason)}});
}

void Crew::WatchClock() {
  for (const std::shared_ptr<Member>& member : std::vector(members_)) {
    if (member->held.empty()) continue;
    if (SecondsSince(member->busy_since) >
        kLateSeconds + kLateFactor * member->held[0].expected_seconds)
      PutBack(*member);
    if (Clock::now() - member->heard_at > longest_silence_) {
      Drop(*member, Error(absl::StatusCode::kUnavailable,
                          "the worker was silent for {} seconds (foamd --max-worker-seconds)",
                          longest_silence_.count()));
    }
  }
}

void Crew::Settle(std::unique_lock<std::mutex>& lock) {
  for (const size_t depth : {0, 1}) {
    for (const std::shared_ptr<Member>& member : members_) {
      const std::deque<Held>& held = member->held;
      if (member->welcomed && !member->late && held.size() == depth &&
          (depth == 0 || held[0].expected_seconds < kShortSeconds))
        GiveWork(*member);
    }
  }
  std::vector<std::shared_ptr<Member>> all = std::exchange(dropped_, {});
  for (const std::shared_ptr<Member>& member : members_) {
    all.push_back(member);
    for (Held& held : member->held) {
      if (!held.errand || IsNeeded(held) || std::exchange(held.withdrawn, true)) continue;
      v1::ServeResponse message;
      message.set_withdrawn(held.id);
      member->outbox.Push(std::move(message));
    }
  }
  lock.unlock();
  for (const std::shared_ptr<Member>& member : all) member->outbox.Flush();
  lock.lock();
}

}  // namespace foam::server
