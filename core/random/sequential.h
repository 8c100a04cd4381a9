// Generators that give one number after another, as TFoam's do.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace foam {

// The name of the default generator, which is not sequential: see philox.h.
inline constexpr char kPhilox[] = "philox";

// Not thread-safe.
class SequentialRng {
 public:
  virtual ~SequentialRng() = default;

  // The next number, strictly between 0 and 1.
  virtual double Next() = 0;

  // The whole state. After Restore(Save()) the series goes on exactly, in any later release.
  virtual std::vector<uint64_t> Save() const = 0;
  // Returns false if `state` cannot have come from Save().
  virtual bool Restore(std::span<const uint64_t> state) = 0;
};

// The kinds of sequential generator, by name. Safe to read from many threads.
class RngKinds {
 public:
  using Factory = std::function<std::unique_ptr<SequentialRng>(uint32_t seed)>;

  // Starts with mt19937, mt19937-1998 and ranlux.
  RngKinds();

  void Add(const std::string& kind, Factory factory) { factories_[kind] = std::move(factory); }

  absl::StatusOr<std::unique_ptr<SequentialRng>> Seed(const std::string& kind, uint64_t seed) const;
  absl::StatusOr<std::unique_ptr<SequentialRng>> Restore(const std::string& kind,
                                                         std::span<const uint64_t> state) const;

 private:
  std::map<std::string, Factory> factories_;
};

}  // namespace foam
