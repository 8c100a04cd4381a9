#include "server/log/meters.h"

#include <prometheus/counter.h>
#include <prometheus/histogram.h>
#include <prometheus/registry.h>

namespace foam::server {

using prometheus::BuildCounter;
using prometheus::BuildHistogram;
using prometheus::Family;
using Buckets = prometheus::Histogram::BucketBoundaries;

struct Meters::Impl {
  prometheus::Registry registry;
  Family<prometheus::Counter>& rpcs =
      BuildCounter().Name("foamd_rpcs_total").Help("Calls that have ended.").Register(registry);
  Family<prometheus::Histogram>& rpc_seconds = BuildHistogram()
                                                   .Name("foamd_rpc_duration_seconds")
                                                   .Help("From the start of a call to its status.")
                                                   .Register(registry);
  prometheus::Histogram& build_seconds =
      BuildHistogram()
          .Name("foamd_build_duration_seconds")
          .Help("Of builds that succeeded.")
          .Register(registry)
          .Add({}, Buckets{0.01, 0.1, 1, 10, 60, 600, 3600, 36000});
  Family<prometheus::Counter>& warnings = BuildCounter()
                                              .Name("foamd_warnings_total")
                                              .Help("Results that were sent with a warning.")
                                              .Register(registry);
};

Meters::Meters() : impl_(std::make_unique<Impl>()) {}
Meters::~Meters() = default;

void Meters::RpcEnded(const std::string& method, const std::string& code, double seconds) {
  impl_->rpcs.Add({{"method", method}, {"code", code}}).Increment();
  impl_->rpc_seconds
      .Add({{"method", method}}, Buckets{0.001, 0.005, 0.02, 0.1, 0.5, 2, 10, 60, 600})
      .Observe(seconds);
}

void Meters::Built(double seconds) { impl_->build_seconds.Observe(seconds); }

void Meters::Warned(const Warnings& warnings) {
  for (const Warning& warning : warnings) impl_->warnings.Add({{"code", warning.code}}).Increment();
}

std::vector<prometheus::MetricFamily> Meters::Collect() const { return impl_->registry.Collect(); }

}  // namespace foam::server
