#include "core/formula/run/loop.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/formula/run/tape.h"

namespace foam::formula {

double IdentityOf(Op combine) {
  if (combine == Op::kAdd || combine == Op::kMultiply) return combine == Op::kAdd ? 0 : 1;
  return combine == Op::kMin ? INFINITY : -INFINITY;
}

Loop::Loop(const Graph& body, NodeId value, Points rows, Op combine)
    : program_(body, value, rows.dim()),
      expression_(body, value),
      rows_(std::move(rows)),
      combine_(combine) {
  constexpr size_t kMostSteps = 1 << 15;  // For one bound.
  const size_t each = rows_.size() / std::max<size_t>(kMostSteps / expression_.size(), 1) + 1;
  for (size_t first = 0; first < rows_.size(); first += each) {
    const size_t count = std::min(each, rows_.size() - first);
    Block& block = blocks_.emplace_back(Block{static_cast<double>(count)});
    for (size_t k = 0; k < rows_.dim(); ++k) {
      const std::span values(rows_[k] + first, count);
      const auto [low, high] = std::ranges::minmax(values);
      const bool sound = std::ranges::none_of(values, [](double x) { return std::isnan(x); });
      block.columns.push_back(sound ? Interval{low, high} : Interval());
    }
  }
}

void Loop::Run(std::span<const Strip> inputs, size_t n, double* to) const {
  program_.Reduce(rows_, inputs, n, combine_, IdentityOf(combine_), to);
}

void Loop::Backward(std::span<const Strip> inputs, size_t n, Strip values, const double* weights,
                    std::span<const Sink> sinks) const {
  Tape tape(expression_.nodes(), rows_.size(), rows_.dim());
  std::vector<Sink> variables(rows_.dim() + sinks.size());
  std::vector<double> by_row(tape.width());
  for (size_t i = 0; i < n; ++i) {
    tape.SetUniform(inputs, i);
    for (size_t j = 0; j < sinks.size(); ++j)
      variables[rows_.dim() + j] = {sinks[j] ? &sinks[j][i] : nullptr};
    double weight = weights[i];  // The first row that is the minimum or maximum takes it all.
    for (size_t first = 0; first < rows_.size() && weight != 0; first += tape.width()) {
      const size_t count = std::min(tape.width(), rows_.size() - first);
      const Strip terms = tape.Forward(rows_, first, count);
      for (size_t r = 0; r < count; ++r) {
        if (combine_ == Op::kMin || combine_ == Op::kMax) {
          by_row[r] = terms[r] == values[i] ? std::exchange(weight, 0) : 0;
        } else {
          by_row[r] = combine_ == Op::kAdd ? weight : weight * (values[i] / terms[r]);
        }
      }
      tape.Backward(by_row.data(), variables);
    }
  }
}

Interval Loop::Bounds(std::span<const Interval> inputs) const {
  std::vector<Interval> box(rows_.dim());
  box.insert(box.end(), inputs.begin(), inputs.end());
  Interval total{IdentityOf(combine_), IdentityOf(combine_)};
  for (const Block& block : blocks_) {
    std::ranges::copy(block.columns, box.begin());
    Interval part = expression_.Bounds(box);
    if (combine_ == Op::kAdd) part = {part.low * block.rows, part.high * block.rows};
    if (combine_ == Op::kMultiply && block.rows > 1) {
      const double most = std::pow(std::max(-part.low, part.high), block.rows);
      part = {part.low < 0 ? -most : std::pow(part.low, block.rows), most};
    }
    total = Bound(combine_, total, part, {}, false);
  }
  return total;
}

double Loop::cost() const {
  constexpr double kEachPoint = 1e-7;
  return kEachPoint + static_cast<double>(rows_.size()) * (program_.cost() + CostOf(combine_));
}

bool Loop::Overflows(std::span<const double> inputs) const {
  std::vector<double> point(rows_.dim());
  point.insert(point.end(), inputs.begin(), inputs.end());
  // That is far slower than the loop itself, so a long table is only sampled.
  constexpr size_t kMostRows = 4096;
  for (size_t row = 0; row < rows_.size(); row += rows_.size() / kMostRows + 1) {
    for (size_t k = 0; k < rows_.dim(); ++k) point[k] = rows_[k][row];
    if (expression_.Overflows(point)) return true;
  }
  return combine_ == Op::kMultiply && std::isinf(At(inputs));
}

}  // namespace foam::formula
