// The way to the density: a build's calls, its random numbers, and the batching of both.
#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <vector>

#include "absl/status/statusor.h"
#include "core/adapt/job.h"
#include "core/adapt/sample.h"
#include "core/base/status.h"
#include "core/cells/build_task.h"
#include "core/random/sobol.h"
#include "core/space/density.h"

namespace foam {

// One stream of a build's random numbers.
class Rng {
 public:
  Rng(const Sobol& sobol, size_t dim, const Philox& random)
      : sobol_(sobol), dim_(dim), random_(random) {}

  // Evenly spread points in the unit cube, with one more axis than the density has.
  Points Uniforms(size_t count);
  // Independent numbers.
  double Uniform();
  size_t Below(size_t count) { return static_cast<size_t>(Uniform() * static_cast<double>(count)); }
  Points Normals(size_t dim, size_t count);

 private:
  const Sobol& sobol_;
  size_t dim_;
  Philox random_;
  uint64_t scrambles_ = 0;
  uint64_t row_ = uint64_t{1} << 62;  // Apart from the scrambles.
  std::vector<double> ready_;
};

// How points are evaluated. Samples come back with volumes of 1.
enum class Call {
  kStrict,    // A value that is not allowed ends the build.
  kLenient,   // It counts as zero: see Density::Lenient.
  kUser,      // Likewise, at points in the user's coordinates and with no Jacobian.
  kGradient,  // As kUser, and with the slopes. The density must have a gradient.
};

// One job's right to a number of calls, with random numbers of its own. So jobs can run in any
// order, or at once, with the same result.
class Allowance {
 public:
  Allowance(Rng rng, uint64_t calls) : rng_(std::move(rng)), calls_(calls) {}

  Rng& rng() { return rng_; }
  uint64_t used() const { return used_; }
  uint64_t left() const { return calls_ - std::min(calls_, used_); }

  struct Request {
    Allowance* allowance;

    bool await_ready() const { return allowance->sample_.x.size() == 0; }
    void await_suspend(std::coroutine_handle<> job) const { allowance->waiting_ = job; }
    Sample await_resume() const { return std::exchange(allowance->sample_, {}); }
  };
  // Await each at once. They need x.size() <= left().
  Request Evaluate(Points x) { return Ask(Call::kStrict, std::move(x)); }
  Request Search(Points x) { return Ask(Call::kLenient, std::move(x)); }
  Request SearchUser(Points x) { return Ask(Call::kUser, std::move(x)); }
  Request Gradient(Points x) { return Ask(Call::kGradient, std::move(x)); }

 private:
  friend class Budget;
  Request Ask(Call call, Points x);
  void Refuse();

  Rng rng_;
  uint64_t calls_;
  uint64_t used_ = 0;
  std::optional<Call> call_;  // Of the request that is waiting for an answer.
  Sample sample_;
  std::coroutine_handle<> waiting_;
};

// Never calls the density more than task.max_calls times.
class Budget {
 public:
  // All must outlive it. `user` answers Call::kUser, if `density` stands for it on other axes.
  Budget(const Density& density, const BuildTask& task, const Density* user = nullptr);

  const Density& density() const { return density_; }
  const BuildTask& task() const { return task_; }
  size_t dim() const { return density_.dim(); }
  bool has_gradient() const { return user_.integrand()->has_gradient(); }
  uint64_t used() const { return used_; }
  uint64_t left() const { return task_.max_calls - used_; }
  // The calls before used() reaches `end`.
  uint64_t Until(uint64_t end) const { return end - std::min(end, used_); }

  // A budget above the default goes half into more cells or steps, and half into more points for
  // each. This is the factor for either.
  double Effort() const;
  // A share of the budget that beyond the default grows only with the effort. At most what is left.
  uint64_t Portion(double share) const;

  // Runs `work` on a budget of its own, whose calls come out of this one.
  template <typename Work>
  auto Within(BuildTask task, Work work) {
    task.max_calls = std::min(task.max_calls, left());
    Budget own(density_, task);
    auto result = work(own);
    used_ += own.used();
    return result;
  }

  // For the trace: starts a step, and notes what its draws showed.
  void Begin(std::string step) const { task_.trace->Begin(std::move(step)); }
  void Measured(double effective_share, double log_mass) const;

  Rng NewRng();
  void SetCells(size_t cells) { cells_ = cells; }  // For the reports of progress.

  absl::StatusOr<Sample> Evaluate(Call call, Points x);

  // Runs the jobs `start(i, allowance)` for i < count, with up to `calls(i)` calls each. Whenever
  // all are waiting, their points go to the density together.
  template <typename T, typename Calls, typename Start>
  absl::StatusOr<std::vector<T>> RunAll(size_t count, Calls calls, Start start) {
    uint64_t free = left();
    const auto own = [&](size_t i) {
      const uint64_t granted = std::min<uint64_t>(calls(i), free);
      free -= granted;
      return granted;
    };
    return Run<T>(count, own, start, std::nullopt);
  }

  // The same for searches, whose needs vary a hundredfold, so they share their `calls`. Once those
  // are spent, each finds only zeros, and has no calls left.
  template <typename T, typename Start>
  absl::StatusOr<std::vector<T>> RunSharing(size_t count, uint64_t calls, Start start) {
    calls = std::min(calls, left());
    return Run<T>(
        count, [=](size_t /*i*/) { return calls; }, start, calls);
  }

 private:
  template <typename T, typename Calls, typename Start>
  absl::StatusOr<std::vector<T>> Run(size_t count, Calls calls, Start start,
                                     std::optional<uint64_t> shared) {
    std::deque<Allowance> allowances;
    std::vector<Job<T>> jobs;
    for (size_t i = 0; i < count; ++i) {
      allowances.emplace_back(NewRng(), calls(i));
      allowances.back().waiting_ = jobs.emplace_back(start(i, allowances.back())).handle();
    }
    FOAM_RETURN_IF_ERROR(Serve(allowances, shared));
    std::vector<T> results;
    results.reserve(count);
    for (Job<T>& job : jobs) results.push_back(job.await_resume());
    return results;
  }

  absl::Status Serve(std::deque<Allowance>& allowances, std::optional<uint64_t> shared);
  absl::Status Answer(Call call, const std::vector<Allowance*>& waiting);

  const Density& density_;
  const BuildTask& task_;
  Density lenient_, user_;
  Sobol sobol_;
  uint64_t used_ = 0;
  uint64_t streams_;
  size_t cells_ = 0;
};

inline uint64_t Share(uint64_t calls, double share) {
  return static_cast<uint64_t>(static_cast<double>(calls) * share);
}

}  // namespace foam
