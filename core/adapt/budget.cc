#include "core/adapt/budget.h"

#include <algorithm>
#include <cmath>

#include "core/simd/normal.h"

namespace foam {
namespace {

constexpr double kMostEffort = 100;

}  // namespace

Points Rng::Uniforms(size_t count) {
  Points uniforms(dim_ + 1, count);
  sobol_.Fill(random_, scrambles_++, 0, count, uniforms, 0);
  return uniforms;
}

double Rng::Uniform() {
  if (ready_.empty()) {
    ready_.resize(kTile);
    double* const column = ready_.data();
    random_.Fill(std::exchange(row_, row_ + kTile), kTile, {&column, 1});
  }
  const double uniform = ready_.back();
  ready_.pop_back();
  return uniform;
}

Points Rng::Normals(size_t dim, size_t count) {
  Points normals(dim, count);
  random_.Fill(std::exchange(row_, row_ + count), normals);
  for (size_t k = 0; k < dim; ++k) arrays::NormalQuantile(normals[k], count, normals[k]);
  return normals;
}

Allowance::Request Allowance::Ask(Call call, Points x) {
  used_ += x.size();
  call_ = call;
  sample_.x = std::move(x);
  return {this};
}

void Allowance::Refuse() {
  const size_t n = sample_.x.size();
  sample_ = {std::move(sample_.x), std::vector(n, kLogZero), std::vector<int8_t>(n, 1),
             std::vector<double>(n)};
  if (call_ == Call::kGradient) sample_.slopes = Points(sample_.x.dim(), n);
  call_.reset();
  calls_ = 0;
}

Budget::Budget(const Density& density, const BuildTask& task, const Density* user)
    : density_(density),
      task_(task),
      lenient_(density.Lenient()),
      user_((user != nullptr ? *user : density).Lenient()),
      sobol_(density.dim() + 1),
      streams_(user != nullptr ? uint64_t{1} << 63 : 0) {}

double Budget::Effort() const {
  return std::clamp(std::sqrt(static_cast<double>(task_.max_calls) / kDefaultMaxCalls), 1.0,
                    kMostEffort);
}

uint64_t Budget::Portion(double share) const {
  return std::min(Share(std::min(task_.max_calls, Share(kDefaultMaxCalls, Effort())), share),
                  left());
}

void Budget::Measured(double effective_share, double log_mass) const {
  task_.trace->Measured(effective_share, log_mass + density_.Units(0).LogTimes(1));
}

Rng Budget::NewRng() { return {sobol_, dim(), Philox(task_.seed, Purpose::kBuild, streams_++)}; }

absl::StatusOr<Sample> Budget::Evaluate(Call call, Points x) {
  const size_t n = x.size();
  if (n > left()) return absl::InternalError("the build would exceed its calls");
  used_ += n;
  Sample sample{std::move(x), std::vector<double>(Padded(n)), std::vector<int8_t>(n, 1),
                std::vector<double>(n)};
  if (n == 0) return Sample{std::move(sample.x)};
  double* const values = sample.log_f.data();
  if (call == Call::kGradient) {
    sample.slopes = Points(dim(), n);
    Control control = task_.control;
    control.tolerates_failures = true;
    FOAM_RETURN_IF_ERROR(user_.integrand()->Gradient(sample.x, control, values, sample.slopes));
    for (size_t i = 0; i < n && !user_.integrand()->is_log(); ++i) {
      for (size_t k = 0; k < dim(); ++k) sample.slopes[k][i] /= values[i];
      sample.sign[i] = values[i] < 0 ? -1 : 1;
    }
    user_.ToLog(values, n);
  } else if (call == Call::kUser) {
    FOAM_RETURN_IF_ERROR(user_.EvaluateLogAt(sample.x, task_.control, values));
  } else {
    const Density& density = call == Call::kStrict ? density_ : lenient_;
    Points user(dim(), n);
    FOAM_RETURN_IF_ERROR(density.Evaluate(sample.x, task_.control, user, values));
    for (size_t i = 0; i < n && !density.integrand()->is_log(); ++i)
      sample.sign[i] = values[i] < 0 ? -1 : 1;
    density.ToLog(values, n);
  }
  sample.log_f.resize(n);
  // A search may overflow, and a logarithm far enough down is as good as zero.
  for (double& log_f : sample.log_f) {
    if (!(std::abs(log_f) < 1e100)) log_f = kLogZero;
  }
  task_.trace->Count(n);
  task_.on_progress({task_.trace->calls(), cells_,
                     static_cast<double>(used_) / static_cast<double>(task_.max_calls)});
  return sample;
}

absl::Status Budget::Answer(Call call, const std::vector<Allowance*>& waiting) {
  size_t count = 0;
  for (const Allowance* one : waiting) count += one->call_ == call ? one->sample_.x.size() : 0;
  if (count == 0) return absl::OkStatus();
  Points x(dim(), count);
  size_t at = 0;
  for (const Allowance* one : waiting) {
    if (one->call_ != call) continue;
    x.Copy(at, one->sample_.x, 0, one->sample_.x.size());
    at += one->sample_.x.size();
  }
  FOAM_ASSIGN_OR_RETURN(const Sample all, Evaluate(call, std::move(x)));
  at = 0;
  for (Allowance* one : waiting) {
    if (one->call_ != call) continue;
    Sample& own = one->sample_;
    const size_t n = own.x.size();
    own.log_f.assign(&all.log_f[at], &all.log_f[at] + n);
    own.sign.assign(&all.sign[at], &all.sign[at] + n);
    own.log_volume.assign(n, 0.0);
    if (call == Call::kGradient) {
      own.slopes = own.x;
      own.slopes.Copy(0, all.slopes, at, n);
    }
    at += n;
  }
  return absl::OkStatus();
}

// Shared calls go faster in small batches, which would leave a cluster idle. So stragglers end
// soon.
absl::Status Budget::Serve(std::deque<Allowance>& allowances, std::optional<uint64_t> shared) {
  uint64_t end = used_ + shared.value_or(left());
  constexpr uint64_t kFullBatch = 32;
  // A formula needs no cluster, and in one or two dimensions any local search has small batches.
  const bool is_costly = !density_.integrand()->cost() && dim() > 2;
  const uint64_t for_small_batch = std::max(is_costly ? 3 * kFullBatch : 0, Until(end) / 64);
  constexpr size_t kTasksPerThread = 8;
  std::vector<Allowance*> waiting;
  waiting.reserve(allowances.size());
  for (Allowance& allowance : allowances) waiting.push_back(&allowance);
  while (!waiting.empty()) {
    const size_t tasks = std::min(waiting.size(), kTasksPerThread * task_.control.threads);
    FOAM_RETURN_IF_ERROR(task_.control.ForEach(tasks, [&](size_t task) {
      for (size_t i = task; i < waiting.size(); i += tasks) {
        FOAM_RETURN_IF_ERROR(task_.control.Check());
        std::exchange(waiting[i]->waiting_, nullptr).resume();
      }
      return absl::OkStatus();
    }));
    std::erase_if(waiting, [](const Allowance* one) { return !one->waiting_; });
    uint64_t room = Until(end);
    for (Allowance* one : waiting) {
      const size_t wanted = one->sample_.x.size();
      wanted <= room ? void(room -= wanted) : one->Refuse();
    }
    if (shared && Until(end) - room < kFullBatch) end -= std::min(room, for_small_batch);
    for (const Call call : {Call::kStrict, Call::kLenient, Call::kUser, Call::kGradient})
      FOAM_RETURN_IF_ERROR(Answer(call, waiting));
  }
  return absl::OkStatus();
}

}  // namespace foam
