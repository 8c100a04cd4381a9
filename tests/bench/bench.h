// What the parts of the benchmark share. Each part prints a Markdown table.
#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdlib>
#include <vector>

#include "tests/support/densities.h"
#include "tests/support/must.h"

namespace foam::testing {

template <typename Work>
double Seconds(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline double Median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

template <typename Work>
double MedianSeconds(Work work, int runs = 5) {
  std::vector<double> seconds(runs);
  for (double& run : seconds) run = Seconds(work);
  return Median(seconds);
}

inline double GeometricMean(const std::vector<double>& values) {
  double sum = 0;
  for (const double value : values) sum += std::log(value);
  return std::exp(sum / static_cast<double>(values.size()));
}

// $FOAM_BENCH_ONLY names the densities to keep, and $FOAM_BENCH_SEEDS sets the number of seeds.
template <typename Named>
std::vector<Named> Chosen(std::vector<Named> densities) {
  const char* only = std::getenv("FOAM_BENCH_ONLY");
  std::erase_if(densities, [=](const Named& density) {
    return only != nullptr && std::string_view(only).find(density.name) == std::string::npos;
  });
  return densities;
}

inline size_t Seeds(size_t usual) {
  const char* seeds = std::getenv("FOAM_BENCH_SEEDS");
  return seeds == nullptr ? usual : std::strtoul(seeds, nullptr, 10);
}

// Calls per second of GSL's gsl_monte_plain with MT19937, on camel2 in C.
double Yardstick();
// The integral, with about this many calls.
double GslVegas(const Reference& reference, uint64_t calls, uint64_t seed);
double GslMiser(const Reference& reference, uint64_t calls, uint64_t seed);
// Unweighted events per second, in process.
double EventRate(const Foam& foam, const Control& control = {});

// One line of the speed table.
inline void Row(const std::string& measure, const std::string& target,
                const std::string& measured) {
  fmt::print("| {} | {} | {} |\n", measure, target, measured);
}

// Rows of the speed table: in process, and through the real programs.
void EngineRows();
void GivenRows();
void HistogramRows();
void ParticleRows();
void ServerRows();
// Serves the same message again and again, as the measure of what gRPC alone can do.
int ServeBareStream();

// The C++ side of python_rate.py.
void DiscardFrom(const std::string& address, const std::string& name, uint64_t count);

void FirstAnswer();
void TableRows();
void Quality();
void Coverage();
void PublishedProblems();
void PublishedSpeed();
void OnceWrongProblems();
void GeneratedProblems();
void GeneratedRuns();
void Mechanisms();
void ManyDimensions();

}  // namespace foam::testing
