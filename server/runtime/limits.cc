#include "server/runtime/limits.h"

#include <algorithm>

#include "core/base/status.h"
#include "core/space/domain.h"

namespace foam::server {

std::span<const LimitFlag> LimitFlags() {
  static constexpr LimitFlag kFlags[] = {
      {&Limits::name_length, "--max-name-length", "bytes in a name", 4096},
      {&Limits::formula_length, "--max-formula-length", "bytes in a formula or a parameter",
       1 << 20},
      {&Limits::formula_depth, "--max-formula-depth", "levels of nesting in a formula", 2000},
      {&Limits::data_size, "--max-data-size", "bytes in a foam's tables", 512 << 20},
      {&Limits::dimensions, "--max-dimensions", "dimensions", kMaxDimension},
      {&Limits::cells, "--max-cells", "cells in a foam", 30'000'000},
      {&Limits::samples, "--max-samples", "samples in a cell", INT64_MAX},
      {&Limits::bins, "--max-bins", "bins on an axis", 1 << 16},
      {&Limits::list_length, "--max-list-length", "hints, preset cuts or parameters of a foam",
       1 << 20},
      {&Limits::foams, "--max-foams", "foams, or shared generators", INT64_MAX},
      {&Limits::memory, "--max-memory", "bytes of memory for all foams and their builds",
       INT64_MAX},
      {&Limits::builds, "--max-builds", "builds running or waiting", INT64_MAX},
      {&Limits::streams, "--max-streams", "open streams and integrations", INT64_MAX},
      {&Limits::workers, "--max-workers", "workers", INT64_MAX},
      {&Limits::worker_seconds, "--max-worker-seconds",
       "seconds of silence from a worker that holds a batch", INT32_MAX},
      {&Limits::import_size, "--max-import-size", "bytes in an imported file", INT32_MAX},
      {&Limits::http_request_size, "--max-http-request-size", "bytes in an HTTP request", 1 << 24},
      {&Limits::http_seconds, "--max-http-seconds", "seconds for an HTTP exchange", 3600},
      {&Limits::metric_foams, "--max-metric-foams", "foams with metrics of their own", INT64_MAX},
  };
  return kFlags;
}

absl::Status Limits::Check(uint64_t Limits::*limit, uint64_t value) const {
  if (value <= this->*limit) return absl::OkStatus();
  const LimitFlag& flag = *std::ranges::find(LimitFlags(), limit, &LimitFlag::limit);
  return Error(absl::StatusCode::kResourceExhausted,
               "too many {}: {}, and the server's limit is {} (foamd {})", flag.what, value,
               this->*limit, flag.flag);
}

}  // namespace foam::server
