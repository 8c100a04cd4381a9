#include "server/streams/asked.h"

#include <algorithm>
#include <cstring>
#include <deque>
#include <mutex>

#include "core/base/status.h"
#include "core/foam/given/order.h"
#include "core/integrand/reordered.h"
#include "core/observe/observables.h"
#include "core/space/region.h"

namespace foam::server {
namespace {

constexpr size_t kValuesPerMessage = 1 << 18;

v1::Question QuestionOf(uint32_t number, const Points& points, size_t first, size_t count) {
  v1::Question question;
  question.set_function(number);
  for (size_t k = 0; k < points.dim(); ++k)
    question.add_columns(points[k] + first, count * sizeof(double));
  return question;
}

// The median of its heaviest channel.
Points TypicalPoint(const Foam& foam) {
  const std::vector<Channel>& channels = foam.sampler().channels();
  const uint32_t heaviest[kLanes] = {static_cast<uint32_t>(
      std::ranges::max_element(channels, {}, &Channel::primary) - channels.begin())};
  Points point(foam.dim(), 1);
  point.Set(0, std::vector(foam.dim(), 0.5));
  double ignored[kLanes];
  foam.sampler().Place(heaviest, point, ignored);
  for (size_t k = 0; k < point.dim(); ++k)
    point[k][0] = foam.density().domain().axis(k).ToUser(point[k][0]);
  if (foam.region() != nullptr) foam.region()->ToUser(point);
  return InFirstOrder(point, OrderOfCells(foam.definition()));
}

// It keeps its last few answers, since each of its rows is wanted at the same points in turn.
class Rows {
 public:
  Rows(AskCaller ask, uint32_t number, size_t dim, size_t rows)
      : ask_(std::move(ask)), number_(number), dim_(dim), rows_(rows) {}

  absl::Status Write(size_t row, const Points& points, double* values) {
    if (points.dim() > dim_) return Write(row, points.First(dim_), values);
    constexpr size_t kKept = 4;  // More than the threads of a request.
    size_t key = 0;
    for (size_t k = 0; k < points.dim(); ++k) {
      key = 31 * key + std::hash<std::string_view>()({reinterpret_cast<const char*>(points[k]),
                                                      points.size() * sizeof(double)});
    }
    const std::lock_guard lock(mutex_);
    auto found = std::ranges::find(kept_, key, &Answer::first);
    if (found == kept_.end()) {
      FOAM_ASSIGN_OR_RETURN(Points all, Fetch(points));
      if (kept_.size() == kKept) kept_.pop_front();
      found = kept_.emplace(kept_.end(), key, std::move(all));
    }
    std::copy_n(found->second[row], points.size(), values);
    return absl::OkStatus();
  }

 private:
  using Answer = std::pair<size_t, Points>;

  absl::StatusOr<Points> Fetch(const Points& points) const {
    const size_t most = kValuesPerMessage / std::max(rows_, points.dim());
    Points all(rows_, points.size());
    for (size_t first = 0; first < points.size(); first += most) {
      const size_t count = std::min(most, points.size() - first), bytes = count * sizeof(double);
      FOAM_ASSIGN_OR_RETURN(const std::string reply,
                            ask_(QuestionOf(number_, points, first, count)));
      if (reply.size() != rows_ * bytes)
        return Error(absl::StatusCode::kAborted,
                     "a function must always give {} values for each point", rows_);
      for (size_t row = 0; row < rows_; ++row)
        std::memcpy(all[row] + first, &reply[row * bytes], bytes);
    }
    return all;
  }

  AskCaller ask_;
  uint32_t number_;
  size_t dim_, rows_;
  std::mutex mutex_;
  std::deque<Answer> kept_;
};

class Row final : public Integrand {
 public:
  Row(std::shared_ptr<Rows> rows, size_t row) : rows_(std::move(rows)), row_(row) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return rows_->Write(row_, points, values);
  }
  std::optional<size_t> remote_batch() const override { return kValuesPerMessage / 8; }

 private:
  std::shared_ptr<Rows> rows_;
  size_t row_;
};

}  // namespace

absl::StatusOr<std::vector<std::shared_ptr<const Integrand>>> AskedFunction(const AskCaller& ask,
                                                                            uint32_t number,
                                                                            const Foam& foam) {
  FOAM_ASSIGN_OR_RETURN(const std::string reply, ask(QuestionOf(number, TypicalPoint(foam), 0, 1)));
  const size_t count = reply.size() / sizeof(double);
  if (count == 0 || count > kMostMeans)
    return Invalid("it has {} values at a point, and may have 1 to {}", count, kMostMeans);
  const auto rows = std::make_shared<Rows>(ask, number, foam.variables(), count);
  std::vector<std::shared_ptr<const Integrand>> functions;
  for (size_t row = 0; row < count; ++row) functions.push_back(std::make_shared<Row>(rows, row));
  return functions;
}

}  // namespace foam::server
