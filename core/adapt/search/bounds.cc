#include "core/adapt/search/bounds.h"

#include <algorithm>
#include <cmath>
#include <queue>

#include "core/adapt/search/steep_faces.h"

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

// Each bound may leave a box behind.
int64_t MostBounds(size_t dim) { return static_cast<int64_t>(kMostValuesKept / dim); }

struct Spot {
  std::vector<Interval> box;
  uint32_t ground = 0;
  Interval log_f;
  double log_volume = 0;  // On the axes that are not given, since each slice counts by itself.

  double LogMass() const { return log_f.high + log_volume; }
  void Narrow(size_t k, Interval side, size_t given) {
    if (k >= given) log_volume += std::log((side.high - side.low) / (box[k].high - box[k].low));
    box[k] = side;
  }
};

class Brancher {
 public:
  Brancher(LogBounder bounder, std::vector<Ground> grounds, double log_mass, size_t given, Rng& rng)
      : bounder_(std::move(bounder)),
        grounds_(std::move(grounds)),
        faces_(bounder_, dim()),
        log_mass_(log_mass),
        given_(given),
        rng_(rng) {}

  absl::Status Run(int64_t bounds, size_t most_ends, const Control& control) {
    bounds_left_ = std::min(bounds, MostBounds(dim())) + std::ssize(grounds_);
    for (uint32_t g = 0; g < grounds_.size(); ++g) {
      FOAM_RETURN_IF_ERROR(control.Check());
      Spot whole{grounds_[g].box, g};
      faces_.Trim(whole.box);
      for (const Interval& side : std::span(whole.box).subspan(given_))
        whole.log_volume += std::log(side.high - side.low);
      Leave(Look(std::move(whole)));
    }
    // The highest bound leads to needles, and the largest mass away from a peak that is known.
    for (size_t turn = 0; bounds_left_ > 0 && open_ > 0 && ends_.size() < most_ends; ++turn) {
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
    Points x(dim(), order.size());
    for (size_t i = 0; i < order.size(); ++i) {
      for (size_t k = 0; k < x.dim(); ++k) {
        const Interval side = ends_[order[i]].box[k];
        x[k][i] = std::lerp(side.low, side.high, rng_.Uniform());
      }
    }
    return x;
  }

 private:
  size_t dim() const { return grounds_[0].box.size(); }

  // Empty if the box needs no more thought.
  std::optional<Spot> Look(Spot spot) {
    --bounds_left_;
    spot.log_f = bounder_(spot.box);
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

  std::optional<BoxCut> CutOf(std::span<const Interval> box) const {
    const std::optional<BoxCut> cut = faces_.CutOf(box);
    if (cut || !CanHalve(box)) return cut;
    const size_t k = WidestSide(box);
    return BoxCut{k, (box[k].low + box[k].high) / 2};
  }

  void Dive(Spot spot) {
    while (bounds_left_ > 0 && !AreTight(spot.log_f)) {
      const std::optional<BoxCut> cut = CutOf(spot.box);
      if (!cut) break;
      Spot upper = spot;
      spot.Narrow(cut->axis, {spot.box[cut->axis].low, cut->at}, given_);
      upper.Narrow(cut->axis, {cut->at, upper.box[cut->axis].high}, given_);
      std::optional<Spot> halves[] = {Look(std::move(spot)), Look(std::move(upper))};
      const auto height = [&](size_t i) { return halves[i] ? halves[i]->log_f.high : kLogZero; };
      const size_t next = height(0) == height(1) ? rng_.Below(2) : (height(1) > height(0) ? 1 : 0);
      Leave(std::move(halves[1 - next]));
      if (!halves[next]) return;
      spot = *std::move(halves[next]);
    }
    ends_.push_back(std::move(spot));
  }

  LogBounder bounder_;
  std::vector<Ground> grounds_;
  SteepFaces faces_;
  double log_mass_;
  size_t given_;
  Rng& rng_;
  int64_t bounds_left_ = 0;
  std::vector<Spot> left_;  // Passed on the way down. The box of one that was taken up is empty.
  size_t open_ = 0;
  std::priority_queue<std::pair<std::pair<double, double>, size_t>> queues_[2];
  std::vector<Spot> ends_;
  double log_dropped_ = kLogZero;
};

// Whether its bound stands far above its values at a few random points.
bool IsPeaked(const LogBounder& term, size_t dim, Rng& rng) {
  constexpr int kPoints = 8;
  constexpr double kLogFar = 7;
  std::vector box(dim, Interval{0, 1});
  const double top = term(box).high;
  for (int i = 0; i < kPoints; ++i) {
    for (Interval& side : box) side.low = side.high = rng.Uniform();
    if (!(term(box).high + kLogFar < top)) return false;
  }
  return true;
}

absl::StatusOr<Sample> ValuesAt(Points x, Budget& budget) {
  FOAM_ASSIGN_OR_RETURN(Sample points, budget.Evaluate(Call::kLenient, std::move(x)));
  points.ScaleVolumes(kLogZero);
  return points.NonZero();
}

}  // namespace

int64_t BoundsFor(const Budget& budget) {
  const double cost = budget.density().integrand()->cost().value_or(kMostCost / kMostBounds);
  const double bounds = budget.Effort() * std::min(kMostBounds, kMostCost / cost);
  // Halving all of many axes even once is out of reach.
  const double thrift = std::min(std::pow(32 / static_cast<double>(budget.dim()), 2), 1.0);
  return std::min(static_cast<int64_t>(thrift * bounds) + 1, MostBounds(budget.dim()));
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

absl::StatusOr<Branched> BranchAndBound(std::vector<Ground> grounds, double log_mass,
                                        int64_t bounds, uint64_t calls, Budget& budget) {
  const Density& density = budget.density();
  if (!density.LogBounds(grounds[0].box)) return Branched{};
  Rng rng = budget.NewRng();
  Brancher brancher(
      [&](std::span<const Interval> box) { return density.LogBounds(box).value_or(Interval()); },
      std::move(grounds), log_mass, density.domain().given(), rng);
  FOAM_RETURN_IF_ERROR(brancher.Run(bounds, SIZE_MAX, budget.task().control));
  FOAM_ASSIGN_OR_RETURN(Sample points,
                        ValuesAt(brancher.Finds(std::min(calls, budget.left())), budget));
  return Branched{std::move(points),
                  brancher.IsExhaustive() ? Search::kExhaustive : Search::kBounded};
}

absl::StatusOr<Sample> BranchOnTerms(int64_t bounds, uint64_t calls, Budget& budget) {
  constexpr size_t kEnds = 16, kFinds = 2;  // Of each term.
  constexpr int64_t kBoundsPerAxis = 60;    // For one dive.
  std::vector<LogBounder> terms = budget.density().terms();
  if (terms.empty() || bounds == 0) return Sample{};
  const size_t dim = budget.dim();
  Rng rng = budget.NewRng();
  std::erase_if(terms, [&](const LogBounder& term) { return !IsPeaked(term, dim, rng); });
  const int64_t one_dive = std::min(kBoundsPerAxis * static_cast<int64_t>(dim), bounds);
  Points x(dim, 0);
  for (const LogBounder& term : terms) {
    Brancher brancher(term, {{std::vector(dim, Interval{0, 1})}}, kLogZero, 0, rng);
    const int64_t share = std::max(bounds / std::ssize(terms), one_dive);
    FOAM_RETURN_IF_ERROR(brancher.Run(share, kEnds, budget.task().control));
    x.Append(brancher.Finds(kFinds));
  }
  x.Resize(std::min<size_t>({x.size(), calls, budget.left()}));
  return ValuesAt(std::move(x), budget);
}

}  // namespace foam
