#include "core/adapt/find/hunt.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <queue>

namespace foam {
namespace {

constexpr double kNegligible = 1e-9;  // Shares of the integral: in one box,
constexpr double kNotable = 1e-4;     // and in all that are left.
constexpr double kLogTight = 2;
constexpr double kNarrowest = 1e-14;  // As a share of the coordinate.
// A hunt ends after so many bounds, or so many seconds of plain calls' worth.
constexpr double kMostBounds = 12000;
constexpr double kMostCost = 2e-3;
constexpr size_t kMostValuesKept = 1 << 21;

struct Spot {
  std::vector<Interval> box;
  uint32_t ground = 0;
  Interval log_f;
  double log_volume = 0;

  double LogMass() const { return log_f.high + log_volume; }
};

class Hunter {
 public:
  Hunter(std::vector<Ground> grounds, double log_mass, int64_t bounds, Budget& budget)
      : grounds_(std::move(grounds)),
        log_mass_(log_mass),
        density_(budget.density()),
        dice_(budget.NewDice()),
        bounds_left_(bounds) {}

  absl::Status Run(const Control& control) {
    bounds_left_ += std::ssize(grounds_);
    for (uint32_t g = 0; g < grounds_.size(); ++g) {
      FOAM_RETURN_IF_ERROR(control.Check());
      Spot whole{grounds_[g].box, g};
      for (const Interval& side : whole.box) whole.log_volume += std::log(side.high - side.low);
      Leave(Look(std::move(whole)));
    }
    // The highest bound leads to needles, and the largest mass away from a peak that is known.
    for (size_t turn = 0; bounds_left_ > 0 && open_ > 0; ++turn) {
      FOAM_RETURN_IF_ERROR(control.Check());
      auto& queue = queues_[turn % 2];
      while (left_[queue.top().second].box.empty()) queue.pop();
      --open_;
      Dive(std::exchange(left_[queue.top().second], {}));
    }
    return absl::OkStatus();
  }

  bool IsExhaustive() const {
    std::vector<double> log_masses = {log_dropped_};
    for (const std::vector<Spot>* spots : {&left_, &ends_}) {
      for (const Spot& spot : *spots) {
        if (!spot.box.empty()) log_masses.push_back(spot.LogMass());
      }
    }
    return LogSum(std::move(log_masses)) < log_mass_ + std::log(kNotable);
  }

  // A random point in each box where a dive ended, from the highest.
  Points Finds(size_t most) {
    std::vector<double> heights;
    heights.reserve(ends_.size());
    for (const Spot& spot : ends_) heights.push_back(spot.log_f.high);
    const std::vector<uint32_t> order = HighestFirst(heights, most);
    Points x(density_.dim(), order.size());
    for (size_t i = 0; i < order.size(); ++i) {
      for (size_t k = 0; k < x.dim(); ++k) {
        const Interval side = ends_[order[i]].box[k];
        x[k][i] = std::lerp(side.low, side.high, dice_.Uniform());
      }
    }
    return x;
  }

 private:
  // Empty if the box needs no more thought.
  std::optional<Spot> Look(Spot spot) {
    --bounds_left_;
    spot.log_f = density_.LogBounds(spot.box).value_or(Interval());
    if (spot.LogMass() <= log_mass_ + std::log(kNegligible)) {
      log_dropped_ = LogSum(log_dropped_, spot.LogMass());
      return std::nullopt;
    }
    const auto& log_covered = grounds_[spot.ground].log_covered;
    if (log_covered && spot.log_f.high <= log_covered(spot.box)) return std::nullopt;
    return spot;
  }

  void Leave(std::optional<Spot> spot) {
    if (!spot) return;
    // Among bounds that are about as high, the largest box comes first.
    queues_[0].push({{std::round(spot->log_f.high), spot->log_volume}, left_.size()});
    queues_[1].push({{spot->LogMass(), spot->log_volume}, left_.size()});
    left_.push_back(*std::move(spot));
    ++open_;
  }

  void Dive(Spot spot) {
    while (bounds_left_ > 0 && !AreTight(spot.log_f) && CanHalve(spot.box)) {
      const size_t k = WidestSide(spot.box);
      spot.log_volume -= std::numbers::ln2;
      Spot upper = spot;
      spot.box[k].high = upper.box[k].low = (spot.box[k].low + spot.box[k].high) / 2;
      std::optional<Spot> halves[] = {Look(std::move(spot)), Look(std::move(upper))};
      const auto height = [&](size_t i) { return halves[i] ? halves[i]->log_f.high : kLogZero; };
      const size_t next = height(0) == height(1) ? dice_.Below(2) : (height(1) > height(0) ? 1 : 0);
      Leave(std::move(halves[1 - next]));
      if (!halves[next]) return;
      spot = *std::move(halves[next]);
    }
    ends_.push_back(std::move(spot));
  }

  std::vector<Ground> grounds_;
  double log_mass_;
  const Density& density_;
  Dice dice_;
  int64_t bounds_left_;
  std::vector<Spot> left_;  // Passed on the way down. The box of one that was taken up is empty.
  size_t open_ = 0;
  std::priority_queue<std::pair<std::pair<double, double>, size_t>> queues_[2];
  std::vector<Spot> ends_;
  double log_dropped_ = kLogZero;
};

}  // namespace

int64_t BoundsFor(const Budget& budget) {
  const double cost = budget.density().integrand()->cost().value_or(kMostCost / kMostBounds);
  return static_cast<int64_t>(std::min({budget.Effort() * std::min(kMostBounds, kMostCost / cost),
                                        kMostValuesKept / static_cast<double>(budget.dim())}));
}

bool AreTight(Interval log_f) { return log_f.high - log_f.low < kLogTight; }

size_t WidestSide(std::span<const Interval> box) {
  const auto width = [](const Interval& side) { return side.high - side.low; };
  return std::ranges::max_element(box, {}, width) - box.begin();
}

bool CanHalve(std::span<const Interval> box) {
  const auto [low, high] = box[WidestSide(box)];
  return high - low >= kNarrowest * std::max(high, kNarrowest);
}

absl::StatusOr<Hunted> Hunt(std::vector<Ground> grounds, double log_mass, int64_t bounds,
                            uint64_t calls, Budget& budget) {
  if (!budget.density().LogBounds(grounds[0].box)) return Hunted{};
  Hunter hunter(std::move(grounds), log_mass, bounds, budget);
  FOAM_RETURN_IF_ERROR(hunter.Run(budget.task().control));
  FOAM_ASSIGN_OR_RETURN(
      Sample points, budget.Evaluate(Call::kLenient, hunter.Finds(std::min(calls, budget.left()))));
  points.ScaleVolumes(kLogZero);
  return Hunted{points.NonZero(), hunter.IsExhaustive() ? Search::kExhaustive : Search::kBounded};
}

}  // namespace foam
