#pragma once

#include <cfenv>

namespace foam::plugins {

// Undoes what foreign code does to the thread's rounding, traps and flush-to-zero, which a library
// built with -Ofast sets as it loads. The flags that it raised stay.
class KeepFloatingPointMode {
 public:
  KeepFloatingPointMode() { fegetmode(&mode_); }
  KeepFloatingPointMode(const KeepFloatingPointMode&) = delete;
  KeepFloatingPointMode& operator=(const KeepFloatingPointMode&) = delete;
  ~KeepFloatingPointMode() { fesetmode(&mode_); }

 private:
  femode_t mode_{};
};

}  // namespace foam::plugins
