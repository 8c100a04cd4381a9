// What the users of a build see of it.
#pragma once

#include <cstdint>
#include <functional>

namespace foam {

inline constexpr uint64_t kDefaultMaxCalls = 1'000'000;

struct BuildProgress {
  uint64_t calls = 0;
  uint64_t cells = 0;
  double fraction = 0;
};

// Called often, from the thread that started the build.
using OnProgress = std::function<void(const BuildProgress&)>;

enum class Mechanism : uint8_t;  // In core/cells/build_task.h.

}  // namespace foam
