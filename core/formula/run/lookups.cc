#include "core/formula/run/lookups.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/formula/intervals.h"

namespace foam::formula {
namespace {

constexpr Interval kNothing{INFINITY, -INFINITY};

bool IsIndex(double x, size_t count) {
  return x >= 0 && x < static_cast<double>(count) &&
         static_cast<double>(static_cast<int64_t>(x)) == x;
}

// The first index in the range, and the one past its last.
std::pair<size_t, size_t> IndicesIn(Interval range, size_t count) {
  const auto within = [=](double x) {
    return static_cast<size_t>(std::clamp(x, 0.0, static_cast<double>(count)));
  };
  return {within(std::ceil(range.low)), within(std::floor(range.high) + 1)};
}

Interval OrAnything(Interval found) { return found.low <= found.high ? found : Interval(); }

// It is flat wherever it has a derivative.
class Stepped : public Routine {
  void Backward(std::span<const Strip> /*inputs*/, size_t /*n*/, Strip /*values*/,
                const double* /*weights*/, std::span<const Sink> /*sinks*/) const override {}
};

class Loader final : public Stepped {
 public:
  explicit Loader(Numbers values) : values_(std::move(values)) {
    for (size_t i = 0; i < values_->size(); ++i) {
      if (i % kBlock == 0) blocks_.push_back(kNothing);
      blocks_.back() = Hull(blocks_.back(), {(*values_)[i], (*values_)[i]});
    }
  }

  void Run(std::span<const Strip> inputs, size_t n, double* to) const override {
    for (size_t i = 0; i < n; ++i) {
      const double index = inputs[0][i];
      to[i] = IsIndex(index, values_->size()) ? (*values_)[static_cast<size_t>(index)] : NAN;
    }
  }

  Interval Bounds(std::span<const Interval> inputs) const override {
    Interval found = kNothing;
    for (auto [i, end] = IndicesIn(inputs[0], values_->size()); i < end;) {
      const bool whole = i % kBlock == 0 && i + kBlock <= end;
      found = Hull(found, whole ? blocks_[i / kBlock] : Interval{(*values_)[i], (*values_)[i]});
      i += whole ? kBlock : 1;
    }
    return OrAnything(found);
  }

  double cost() const override { return 2e-9; }
  const void* identity() const override { return values_.get(); }

 private:
  static constexpr size_t kBlock = 256;

  Numbers values_;
  std::vector<Interval> blocks_;
};

class Searcher final : public Stepped {
 public:
  explicit Searcher(Numbers values) : values_(std::move(values)) {}

  void Run(std::span<const Strip> inputs, size_t n, double* to) const override {
    for (size_t i = 0; i < n; ++i) to[i] = std::isnan(inputs[0][i]) ? NAN : Count(inputs[0][i]);
  }
  Interval Bounds(std::span<const Interval> inputs) const override {
    return {Count(inputs[0].low), Count(inputs[0].high)};
  }
  double cost() const override { return 3e-9 * std::log2(values_->size() + 2); }

 private:
  double Count(double x) const {
    return static_cast<double>(std::ranges::upper_bound(*values_, x) - values_->begin());
  }

  Numbers values_;
};

class Picker final : public Routine {
 public:
  Picker(size_t count, bool are_states) : count_(count), are_states_(are_states) {}

  bool picks_states() const override { return are_states_; }

  void Run(std::span<const Strip> inputs, size_t n, double* to) const override {
    for (size_t i = 0; i < n; ++i) {
      const std::optional<size_t> chosen = Passes(inputs[0][i]);
      to[i] = chosen ? inputs[*chosen][i] : NAN;
    }
  }
  void Backward(std::span<const Strip> inputs, size_t n, Strip /*values*/, const double* weights,
                std::span<const Sink> sinks) const override {
    for (size_t i = 0; i < n; ++i) {
      const std::optional<size_t> chosen = Passes(inputs[0][i]);
      if (chosen && sinks[*chosen]) sinks[*chosen][i] += weights[i];
    }
  }
  Interval Bounds(std::span<const Interval> inputs) const override {
    Interval found = kNothing;
    for (auto [i, end] = IndicesIn(inputs[0], count_); i < end; ++i)
      found = Hull(found, inputs[i + 1]);
    return OrAnything(found);
  }
  double cost() const override { return 2e-9 + 1e-11 * static_cast<double>(count_); }
  std::optional<size_t> Passes(double first) const override {
    return IsIndex(first, count_) ? std::optional(static_cast<size_t>(first) + 1) : std::nullopt;
  }

 private:
  size_t count_;
  bool are_states_;
};

}  // namespace

std::shared_ptr<const Routine> Load(Numbers values) {
  return std::make_shared<Loader>(std::move(values));
}

std::shared_ptr<const Routine> Search(Numbers values) {
  return std::make_shared<Searcher>(std::move(values));
}

std::shared_ptr<const Routine> Pick(size_t count, bool are_states) {
  return std::make_shared<Picker>(count, are_states);
}

}  // namespace foam::formula
