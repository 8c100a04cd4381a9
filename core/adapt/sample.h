// Points at which the density is known, and the way to more of them.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "core/explore/build.h"
#include "core/integrand/density.h"
#include "core/random/sobol.h"

namespace foam {

inline constexpr double kLogZero = -std::numeric_limits<double>::infinity();

// log(exp(a) + exp(b))
double LogSum(double a, double b);
// exp of each value.
std::vector<double> Exps(std::vector<double> values);

// The auto method works with logarithms throughout, so the density's scale never matters.
struct Sample {
  Points x;
  std::vector<double> log_f;  // Of the absolute value.
  std::vector<int8_t> sign;
  std::vector<double> log_volume;  // What the point stands for: 1 / (the density of its draw).

  size_t size() const { return log_f.size(); }
  void Append(const Sample& other);
  Sample Pick(std::span<const uint32_t> indices) const;

  template <typename Predicate>
  Sample Where(Predicate keep) const {
    std::vector<uint32_t> indices;
    for (uint32_t i = 0; i < size(); ++i) {
      if (keep(i)) indices.push_back(i);
    }
    return Pick(indices);
  }
  Sample NonZero() const {
    return Where([this](size_t i) { return log_f[i] > kLogZero; });
  }
};

// What all parts of one build share. Immutable.
struct Setting {
  Setting(const Density& density, const BuildTask& task)
      : density(density), lenient(density.Lenient()), task(task), sobol(density.dim() + 1) {}

  const Density& density;
  Density lenient;
  const BuildTask& task;
  Sobol sobol;
};

// The right to a number of density calls, with random numbers of its own. Each part of a build has
// one, so the parts can run in any order, or at once, with the same result.
class Allowance {
 public:
  Allowance(const Setting& setting, uint64_t stream, uint64_t calls)
      : setting_(setting), random_(setting.task.seed, Purpose::kBuild, stream), calls_(calls) {}

  const Setting& setting() const { return setting_; }
  uint64_t used() const { return used_; }
  uint64_t left() const { return calls_ - used_; }

  // Evenly spread points in the unit cube, with one more axis than the density has.
  Points Uniforms(size_t count);

  // Both need x.size() <= left(), and leave the volumes at 1. Search forgives bad values: see
  // Density::Lenient.
  absl::StatusOr<Sample> Evaluate(Points x) { return Call(setting_.density, std::move(x)); }
  absl::StatusOr<Sample> Search(Points x) { return Call(setting_.lenient, std::move(x)); }

 private:
  absl::StatusOr<Sample> Call(const Density& density, Points x);

  const Setting& setting_;
  Philox random_;
  uint64_t calls_;
  uint64_t used_ = 0;
  uint64_t scrambles_ = 0;
};

}  // namespace foam
