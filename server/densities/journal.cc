#include "server/densities/journal.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <chrono>
#include <cmath>
#include <cstring>
#include <mutex>

#include "core/base/status.h"
#include "core/text/text_file.h"
#include "server/workers/fingerprint.h"

namespace foam::server {
namespace {

namespace fs = std::filesystem;

struct Row {
  uint64_t point;  // Its hash. One that a power cut has zeroed matches none.
  double value;
};

constexpr size_t kMostRows = 1 << 22;

// The steps of SplitMix64.
uint64_t HashOf(const Points& points, size_t i) {
  uint64_t hash = 0;
  for (size_t k = 0; k < points.dim(); ++k) {
    hash += std::bit_cast<uint64_t>(points[k][i]) + 0x9e3779b97f4a7c15;
    hash = (hash ^ hash >> 30) * 0xbf58476d1ce4e5b9;
    hash = (hash ^ hash >> 27) * 0x94d049bb133111eb;
    hash ^= hash >> 31;
  }
  return hash;
}

bool Agree(double a, double b, bool is_log) {
  const double noise = kRoundingNoise * (is_log ? 1 + std::abs(a) / 1e3 : std::abs(a));
  return a == b || (std::isfinite(a) && std::abs(a - b) <= noise) ||
         (std::isnan(a) && std::isnan(b));
}

class Journal final : public Integrand {
 public:
  Journal(std::shared_ptr<const Integrand> density, fs::path file, bool only_costly, bool checks)
      : density_(std::move(density)),
        file_(std::move(file)),
        only_costly_(only_costly),
        checks_(checks) {
    const std::string bytes = text::ReadBytes(file_, 2 * kMostRows * sizeof(Row)).value_or("");
    known_.resize(written_ = bytes.size() / sizeof(Row));
    if (known_.empty()) return;
    std::memcpy(known_.data(), bytes.data(), known_.size() * sizeof(Row));
    std::ranges::sort(known_, {}, &Row::point);
    std::error_code ignored;
    fs::resize_file(file_, known_.size() * sizeof(Row), ignored);  // A kill may have torn a row.
  }
  ~Journal() override {
    if (descriptor_ >= 0) close(descriptor_);
  }

  absl::Status Evaluate(const Points& points, double* values) const override {
    return Run(points, {}, values);
  }
  // In parts of about ten seconds, as a kill loses the one that is under way.
  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    for (size_t first = 0, count = 0; first < points.size(); first += count) {
      count = std::min(200 * remote_batch().value_or(points.size()), points.size() - first);
      if (count == points.size()) return Run(points, control, values);
      Points part(points.dim(), count);
      part.Copy(0, points, first, count);
      FOAM_RETURN_IF_ERROR(Run(part, control, values + first));
    }
    return absl::OkStatus();
  }

  // It keeps none, so they take a call.
  std::vector<std::string> outputs() const override { return density_->outputs(); }
  absl::Status EvaluateWithOutputs(const Points& points, const Control& control, double* values,
                                   Points& outputs) const override {
    return outputs.dim() > 1 ? density_->EvaluateWithOutputs(points, control, values, outputs)
                             : Integrand::EvaluateWithOutputs(points, control, values, outputs);
  }

  bool is_log() const override { return density_->is_log(); }
  bool has_gradient() const override { return density_->has_gradient(); }
  absl::Status Gradient(const Points& points, const Control& control, double* values,
                        Points& slopes) const override {
    return density_->Gradient(points, control, values, slopes);
  }
  std::vector<std::vector<double>> landmarks() const override { return density_->landmarks(); }
  std::optional<Interval> Bounds(std::span<const Interval> box) const override {
    return density_->Bounds(box);
  }
  std::vector<LogBounder> terms() const override { return density_->terms(); }
  std::shared_ptr<const Integrand> softened() const override { return density_->softened(); }
  bool Overflows(const Points& point) const override { return density_->Overflows(point); }
  std::optional<double> cost() const override { return density_->cost(); }
  std::optional<size_t> remote_batch() const override { return density_->remote_batch(); }

 private:
  const Row* Find(uint64_t hash) const {
    const auto found = std::ranges::lower_bound(known_, hash, {}, &Row::point);
    return found != known_.end() && found->point == hash ? &*found : nullptr;
  }

  absl::Status Run(const Points& points, const Control& control, double* values) const {
    constexpr double kCostlySeconds = 2e-5;
    std::vector<uint32_t> asked;
    for (uint32_t i = 0; i < points.size() && !known_.empty(); ++i) {
      const Row* const row = Find(HashOf(points, i));
      if (row != nullptr) values[i] = row->value;
      if (row == nullptr || (checks_ && row->point % 100 == 0)) asked.push_back(i);
    }
    const Points picked = points.Pick(asked);
    const Points& wanted = known_.empty() ? points : picked;
    if (wanted.size() == 0) return absl::OkStatus();
    std::vector<double> fresh(Padded(wanted.size()));
    const auto start = std::chrono::steady_clock::now();
    FOAM_RETURN_IF_ERROR(density_->EvaluateAll(wanted, control, fresh.data()));
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    if (known_.empty()) std::copy_n(fresh.begin(), wanted.size(), values);
    const bool is_kept =
        !only_costly_ || time.count() > kCostlySeconds * static_cast<double>(wanted.size());
    std::vector<Row> rows;
    for (size_t m = 0; m < wanted.size() && (is_kept || !known_.empty()); ++m) {
      const uint64_t hash = HashOf(wanted, m);
      const Row* const row = Find(hash);
      if (row != nullptr && !Agree(row->value, fresh[m], is_log())) return Outdated();
      if (row == nullptr && !asked.empty()) values[asked[m]] = fresh[m];
      // A NaN may stand for a failure, which is to be tried again.
      if (row == nullptr && is_kept && !std::isnan(fresh[m])) rows.push_back({hash, fresh[m]});
    }
    Write(rows);
    return absl::OkStatus();
  }

  absl::Status Outdated() const {
    const std::lock_guard lock(mutex_);
    written_ = kMostRows;
    unlink(file_.c_str());
    return Refused("the density gives other values than before it was interrupted; start again");
  }

  // A journal only spares calls, so a failing disk merely ends it.
  void Write(std::span<const Row> rows) const {
    if (rows.empty()) return;
    const std::lock_guard lock(mutex_);
    if ((written_ += rows.size()) > kMostRows) return;
    if (descriptor_ < 0) {
      std::error_code ignored;
      fs::create_directory(file_.parent_path(), ignored);
      descriptor_ = open(file_.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    }
    if (std::cmp_not_equal(write(descriptor_, rows.data(), rows.size_bytes()), rows.size_bytes()))
      written_ = kMostRows;
  }

  const std::shared_ptr<const Integrand> density_;
  const fs::path file_;
  const bool only_costly_, checks_;
  std::vector<Row> known_;  // From before it was opened, in order.

  mutable std::mutex mutex_;
  mutable int descriptor_ = -1;
  mutable size_t written_ = 0;
};

}  // namespace

std::shared_ptr<const Integrand> Journalled(std::shared_ptr<const Integrand> density, fs::path file,
                                            bool only_costly, bool checks) {
  constexpr double kCheapSeconds = 5e-6;
  if (density->cost().value_or(1) < kCheapSeconds) return density;
  return std::make_shared<Journal>(std::move(density), std::move(file), only_costly, checks);
}

void RemoveOldJournals(const fs::path& folder) {
  const auto oldest = fs::file_time_type::clock::now() - std::chrono::days(30);
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, error)) {
    if (entry.last_write_time(error) < oldest) fs::remove(entry.path(), error);
  }
}

}  // namespace foam::server
