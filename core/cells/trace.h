// What a build did, step by step.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace foam {

struct TraceStep {
  std::string name;
  uint64_t calls = 0;
  double seconds = 0;
  // If it drew from a proposal: the effective share of those draws, and the integral of |f| that
  // they gave, in the user's units.
  std::optional<double> effective_share;
  std::optional<double> log_integral;
};

// Only the thread that started the build may use it.
class Trace {
 public:
  // Ends the step before, which is kept if it made any call.
  void Begin(std::string name);
  void Count(uint64_t calls);
  void Measured(double effective_share, double log_integral);

  uint64_t calls() const { return calls_; }            // Of all steps, with those that were spared.
  std::atomic<uint64_t>& spared() { return spared_; }  // See Control. A step leaves them out.
  std::vector<TraceStep> Finish();

 private:
  std::vector<TraceStep> steps_;
  TraceStep open_;
  std::chrono::steady_clock::time_point opened_ = std::chrono::steady_clock::now();
  uint64_t calls_ = 0, spared_before_ = 0;
  std::atomic<uint64_t> spared_ = 0;
};

}  // namespace foam
