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

// What an errand wants beside the values.
struct Extras {
  Points* slopes = nullptr;   // They are NaN where a worker gives none.
  Points* outputs = nullptr;  // As in Integrand::EvaluateWithOutputs, but the last axis is left.
};

// One call for values, and how far its points have been handed out. The crew's mutex guards it.
class Errand {
 public:
  Errand(Assignment& assignment, const Points& points, double* values, Extras extras,
         bool tolerates_failures)
      : assignment_(assignment),
        points_(points),
        values_(values),
        extras_(extras),
        tolerates_failures_(tolerates_failures),
        width_(extras.outputs != nullptr ? extras.outputs->dim()
                                         : (extras.slopes != nullptr ? 1 + points.dim() : 1)),
        missing_(points.size()) {}

  // Once it has ended, it no longer touches what it was given.
  bool ended() const { return missing_ == 0 || !status_.ok(); }
  const absl::Status& status() const { return status_; }
  bool overflowed() const { return overflowed_; }
  size_t width() const { return width_; }  // The numbers that it wants for each point.
  bool wants_outputs() const { return extras_.outputs != nullptr; }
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
  Extras extras_;
  bool tolerates_failures_;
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
