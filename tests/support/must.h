#pragma once

#include <stdexcept>
#include <utility>

#include "absl/status/statusor.h"

namespace foam::testing {

// An error here fails the test or the benchmark, with its message.
inline void Must(const absl::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.ToString());
}

template <typename T>
T Must(absl::StatusOr<T> result) {
  Must(result.status());
  return *std::move(result);
}

}  // namespace foam::testing
