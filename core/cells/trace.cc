#include "core/cells/trace.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace foam {

void Trace::Begin(std::string name) {
  const auto now = std::chrono::steady_clock::now();
  open_.seconds = std::chrono::duration<double>(now - std::exchange(opened_, now)).count();
  const uint64_t spared = spared_;
  open_.calls -= std::min(open_.calls, spared - spared_before_);
  spared_before_ = spared;
  if (open_.calls > 0) steps_.push_back(std::move(open_));
  open_ = {std::move(name)};
}

void Trace::Count(uint64_t calls) {
  open_.calls += calls;
  calls_ += calls;
}

void Trace::Measured(double effective_share, double log_integral) {
  if (!std::isfinite(log_integral)) return;
  open_.effective_share = effective_share;
  open_.log_integral = log_integral;
}

std::vector<TraceStep> Trace::Finish() {
  Begin("");
  return std::move(steps_);
}

}  // namespace foam
