#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/base/warning.h"

namespace prometheus {
struct MetricFamily;
}  // namespace prometheus

namespace foam::server {

// The metrics that count what happens in a server. Those that describe its state are read from the
// live foams instead. Thread-safe.
class Meters {
 public:
  Meters();
  ~Meters();

  void RpcEnded(const std::string& method, const std::string& code, double seconds);
  void Built(double seconds);
  // For a result that goes out with these.
  void Warned(const Warnings& warnings);

  std::vector<prometheus::MetricFamily> Collect() const;

 private:
  struct Impl;
  std::unique_ptr<Impl> impl_;
};

}  // namespace foam::server
