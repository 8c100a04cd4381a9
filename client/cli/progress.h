#pragma once

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <string>

namespace foam::cli {

// One line on standard error, if that is a terminal and the work takes long enough to need it.
class ProgressBar {
 public:
  explicit ProgressBar(bool wanted) : on_(wanted && isatty(STDERR_FILENO) == 1) {}
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() {
    if (shown_) std::fputs("\r\033[K", stderr);
  }

  void Show(double fraction, const std::string& text) {
    constexpr int kWidth = 24;
    if (!on_ || Clock::now() < next_) return;
    next_ = Clock::now() + std::chrono::milliseconds(90);
    shown_ = true;
    fraction = fraction > 0 ? std::min(fraction, 1.0) : 0;
    const std::string done(static_cast<size_t>(fraction * kWidth), '#');
    std::fputs(
        fmt::format("\r[{:.<{}}] {:3.0f}%  {}\033[K", done, kWidth, 100 * fraction, text).c_str(),
        stderr);
  }

 private:
  using Clock = std::chrono::steady_clock;

  bool on_;
  bool shown_ = false;
  Clock::time_point next_ = Clock::now() + std::chrono::milliseconds(300);
};

}  // namespace foam::cli
