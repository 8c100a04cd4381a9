#pragma once

#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "core/formula/scope.h"

namespace foam::server {

// What one server will take on. Each is well above real use, and has a flag: see LimitFlags().
struct Limits {
  uint64_t name_length = 128;
  uint64_t formula_length = 1 << 16;
  uint64_t formula_depth = formula::kDefaultMaxDepth;
  uint64_t data_size = 128 << 20;
  uint64_t dimensions = 1000;
  uint64_t cells = 10'000'000;
  uint64_t samples = 100'000'000;
  uint64_t bins = 1024;
  uint64_t list_length = 1000;
  uint64_t foams = 100'000;
  uint64_t memory = uint64_t{8} << 30;
  uint64_t builds = 1024;
  uint64_t streams = 1024;
  uint64_t workers = 4096;
  uint64_t worker_seconds = 60;
  uint64_t import_size = 1 << 29;
  uint64_t http_request_size = 16 << 10;
  uint64_t http_seconds = 10;
  uint64_t metric_foams = 500;

  // RESOURCE_EXHAUSTED, naming the limit and its flag, if `value` is above the given member.
  absl::Status Check(uint64_t Limits::*limit, uint64_t value) const;
};

struct LimitFlag {
  uint64_t Limits::*limit;
  const char* flag;
  const char* what;
  uint64_t ceiling;  // The most that the code can honour.
};

std::span<const LimitFlag> LimitFlags();

}  // namespace foam::server
