#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <span>

#include "server/workers/assignment.h"

namespace foam::server {

// Consecutive points of an errand. If a worker is late with one, another may hold it too.
struct Portion {
  size_t first = 0;
  size_t count = 0;
  bool done = false;
  bool waits_again = false;
  int deaths = 0;  // Of workers that were at it.
};

// One call for values, and how far its points have been handed out. The crew's mutex guards it.
class Errand {
 public:
  // `slopes` may be null. They are NaN where a worker gives none.
  Errand(Assignment& assignment, const Points& points, double* values, Points* slopes)
      : assignment_(assignment),
        points_(points),
        values_(values),
        slopes_(slopes),
        width_(slopes != nullptr ? 1 + points.dim() : 1),
        missing_(points.size()) {}

  // Once it has ended, it no longer touches what it was given.
  bool ended() const { return missing_ == 0 || !status_.ok(); }
  const absl::Status& status() const { return status_; }
  bool overflowed() const { return overflowed_; }
  size_t width() const { return width_; }  // The numbers that it wants for each point.
  std::condition_variable& wake() { return wake_; }
  Assignment& assignment() const { return assignment_; }

  // The next portion, sized for that many workers. Null if all are handed out.
  std::shared_ptr<Portion> Cut(size_t workers);
  bool HasMore();
  v1::PointBatch BatchOf(const Portion& portion) const;

  void PutBack(const std::shared_ptr<Portion>& portion);
  void Fill(Portion& portion, std::span<const double> values, bool overflowed);
  void Fail(absl::Status error);

 private:
  Assignment& assignment_;
  const Points& points_;
  double* values_;
  Points* slopes_;
  size_t width_;
  size_t next_ = 0;
  size_t missing_;
  std::deque<std::shared_ptr<Portion>> again_;
  absl::Status status_;
  bool overflowed_ = false;
  std::condition_variable wake_;
};

v1::PointBatch BatchOf(const Assignment& assignment, const Points& points, size_t first,
                       size_t count);

}  // namespace foam::server
