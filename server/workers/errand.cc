#include "server/workers/errand.h"

#include <cmath>

namespace foam::server {
namespace {

// Less is not worth a second worker's round trip. More would be a lot to lose with a worker.
constexpr double kLeastSeconds = 1e-3;
constexpr double kMostSeconds = 2;
// Half of what gRPC takes in one message by default.
constexpr size_t kMostNumbers = (2 << 20) / sizeof(double);

size_t DivideUp(size_t a, size_t b) { return (a + b - 1) / b; }

}  // namespace

v1::PointBatch BatchOf(const Assignment& assignment, const Points& points, size_t first,
                       size_t count) {
  v1::PointBatch batch = assignment.form;
  batch.set_count(count);
  batch.set_is_first(assignment.fingerprint.empty());
  for (size_t k = 0; k < points.dim(); ++k)
    batch.add_columns(points[k] + first, count * sizeof(double));
  return batch;
}

bool Errand::HasMore() {
  std::erase_if(again_, [](const auto& portion) { return portion->done; });
  return !ended() && (!again_.empty() || next_ < points_.size());
}

std::shared_ptr<Portion> Errand::Cut(size_t workers) {
  if (!HasMore()) return nullptr;
  if (!again_.empty()) {
    std::shared_ptr<Portion> portion = std::move(again_.front());
    again_.pop_front();
    portion->waits_again = false;
    return portion;
  }
  // Equal portions, as many for each worker.
  const Pace& pace = assignment_.pace;
  const size_t most =
      std::min(pace.PointsWithin(kMostSeconds), kMostNumbers / std::max(points_.dim(), width_));
  const size_t portions = workers * DivideUp(points_.size(), workers * most);
  const size_t even = DivideUp(points_.size(), portions);
  const size_t count =
      std::min({std::max(even, pace.PointsWithin(kLeastSeconds)), most, points_.size() - next_});
  return std::make_shared<Portion>(Portion{std::exchange(next_, next_ + count), count});
}

v1::PointBatch Errand::BatchOf(const Portion& portion) const {
  v1::PointBatch batch = server::BatchOf(assignment_, points_, portion.first, portion.count);
  batch.set_gradient(extras_.slopes != nullptr);
  batch.set_outputs(wants_outputs());
  batch.set_tolerates_failures(tolerates_failures_);
  return batch;
}

void Errand::PutBack(const std::shared_ptr<Portion>& portion) {
  if (!portion->done && !std::exchange(portion->waits_again, true)) again_.push_back(portion);
}

void Errand::Fill(Portion& portion, std::span<const double> values, bool overflowed) {
  std::copy_n(values.begin(), portion.count, values_ + portion.first);
  for (size_t k = 1; k < width_; ++k) {
    double* const own =
        (wants_outputs() ? *extras_.outputs : *extras_.slopes)[k - 1] + portion.first;
    values.size() > portion.count ? std::copy_n(&values[k * portion.count], portion.count, own)
                                  : std::fill_n(own, portion.count, NAN);
  }
  Points points(points_.dim(), portion.count);
  points.Copy(0, points_, portion.first, portion.count);
  assignment_.fingerprint.Record(points, values.data());
  overflowed_ = overflowed_ || overflowed;
  portion.done = true;
  missing_ -= portion.count;
  if (ended()) wake_.notify_one();
}

void Errand::Fail(absl::Status error) {
  if (!ended()) status_ = std::move(error);
  wake_.notify_one();
}

}  // namespace foam::server
