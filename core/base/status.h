// Helpers for making and passing on absl::Status values.
#pragma once

#include <fmt/core.h>

#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

#define FOAM_RETURN_IF_ERROR(expression)                                                \
  do {                                                                                  \
    if (absl::Status foam_status = (expression); !foam_status.ok()) return foam_status; \
  } while (false)

#define FOAM_JOIN_EXPANDED(a, b) a##b
#define FOAM_JOIN(a, b) FOAM_JOIN_EXPANDED(a, b)

// NOLINTBEGIN(bugprone-macro-parentheses): `target` may be a declaration.
#define FOAM_ASSIGN_OR_RETURN(target, expression)                                                 \
  auto FOAM_JOIN(foam_result_, __LINE__) = (expression);                                          \
  if (!FOAM_JOIN(foam_result_, __LINE__).ok()) return FOAM_JOIN(foam_result_, __LINE__).status(); \
  target = *std::move(FOAM_JOIN(foam_result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)

namespace foam {

template <typename... Args>
absl::Status Error(absl::StatusCode code, fmt::format_string<Args...> format, Args&&... args) {
  return {code, fmt::format(format, std::forward<Args>(args)...)};
}

// The caller's input is wrong.
template <typename... Args>
absl::Status Invalid(fmt::format_string<Args...> format, Args&&... args) {
  return Error(absl::StatusCode::kInvalidArgument, format, std::forward<Args>(args)...);
}

// The request is sound, but not in the present state.
template <typename... Args>
absl::Status Refused(fmt::format_string<Args...> format, Args&&... args) {
  return Error(absl::StatusCode::kFailedPrecondition, format, std::forward<Args>(args)...);
}

// Stored or imported data is not what was written.
template <typename... Args>
absl::Status Damaged(fmt::format_string<Args...> format, Args&&... args) {
  return Error(absl::StatusCode::kDataLoss, format, std::forward<Args>(args)...);
}

inline std::string MessageOf(const absl::Status& status) { return std::string(status.message()); }

}  // namespace foam
