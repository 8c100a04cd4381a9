#include "core/adapt/check/slices.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "core/adapt/check/trials.h"
#include "core/adapt/search/bounds.h"

namespace foam {
namespace {

constexpr size_t kMostSlices = 128;
constexpr size_t kMostOpen = 12;      // Parts of one slice. Loose bounds would open any number.
constexpr double kLogSlight = -11.5;  // A part's share of the mass, if all slices had it.

// A box with no width on the axes that are fixed.
struct Part {
  std::vector<Interval> box;
  double log_size = 0;
  bool holds_start = true;
};

// One line or plane, and the state of its search.
class Section {
 public:
  Section(std::span<const double> start, std::span<const size_t> free, double log_envelope)
      : start_(start.begin(), start.end()), log_at_start_(log_envelope), open_(1) {
    for (const double x : start) open_[0].box.push_back({x, x});
    for (const size_t k : free) open_[0].box[k] = {0, 1};
  }

  size_t open() const { return open_.size(); }

  // A random point in each open part.
  Points Probes(Rng& rng) const {
    Points x(start_.size(), open_.size());
    for (size_t i = 0; i < x.size(); ++i) {
      for (size_t k = 0; k < x.dim(); ++k) {
        const auto [low, high] = open_[i].box[k];
        x[k][i] = low < high ? std::lerp(low, high, rng.Uniform()) : low;
      }
    }
    return x;
  }

  // Closes or halves each open part, given the envelope at its probe.
  void Advance(const Points& probes, std::span<const double> log_envelope, const Density& density,
               Sieve sieve, double log_primary) {
    // With the start among them, the sum's inverse cannot be wildly high.
    std::vector<double> log_shares(open_.size());
    for (size_t i = 0; i < open_.size(); ++i) {
      log_shares[i] = open_[i].log_size - log_primary +
                      (open_[i].holds_start ? log_at_start_ : log_envelope[i]);
    }
    std::vector<double> log_leads(open_.size(), kLogZero);
    for (uint32_t i = 0; i < open_.size(); ++i) {
      const Interval log_f = density.LogBounds(open_[i].box).value_or(Interval());
      const double log_above = log_f.high - log_envelope[i] - sieve.log_covered;
      const double log_most = log_f.high + open_[i].log_size - LogChance() - sieve.log_mass;
      if (!(log_above > 0) || log_most < kLogSlight) continue;
      if (!AreTight(log_f) && CanHalve(open_[i].box)) {
        log_leads[i] = open_[i].holds_start ? INFINITY : log_above;
      } else {
        ends_.Append({probes.Pick({&i, 1}), {0}, {1}, {open_[i].log_size}});
      }
    }
    std::vector<Part> halves;
    for (const uint32_t i : HighestFirst(log_leads, kMostOpen / 2)) {
      if (log_leads[i] == kLogZero) break;
      log_shares[i] = kLogZero;
      Halve(open_[i], halves);
    }
    log_share_ = LogSum(log_share_, LogSum(std::move(log_shares)));
    open_ = std::move(halves);
  }

  // One point of each tight part, with the volume that it would stand for in the only slice.
  Sample Ends() && {
    ends_.ScaleVolumes(-LogChance());
    return std::move(ends_);
  }

 private:
  // The density with which such a slice is picked. It is too low until all parts are closed.
  double LogChance() const { return LogSum(0, log_share_) - std::numbers::ln2; }

  void Halve(const Part& part, std::vector<Part>& halves) const {
    const size_t k = WidestSide(part.box);
    const double middle = std::midpoint(part.box[k].low, part.box[k].high);
    for (const bool upper : {false, true}) {
      Part& half = halves.emplace_back(part);
      (upper ? half.box[k].low : half.box[k].high) = middle;
      half.log_size -= std::numbers::ln2;
      half.holds_start &= upper == (start_[k] >= middle);
    }
  }

  std::vector<double> start_;
  double log_at_start_;
  std::vector<Part> open_;
  double log_share_ = kLogZero;  // The trials' probability density, summed over the closed parts.
  Sample ends_;
};

class Slicer {
 public:
  Slicer(const Cells& cells, const Points& trials, Sieve sieve, Budget& budget)
      : cells_(cells), trials_(trials), sieve_(sieve), budget_(budget), rng_(budget.NewRng()) {}

  // Slices with so many free axes, until the bounds are spent.
  absl::StatusOr<Sample> Run(size_t free, int64_t bounds) {
    std::vector<Sample> ends;
    while (bounds > 0 && ends.size() < kMostSlices) {
      std::vector<Section> sections = NewSections(free, ends.size());
      for (size_t open = at_once_; open > 0; bounds -= static_cast<int64_t>(open)) {
        FOAM_RETURN_IF_ERROR(budget_.task().control.Check());
        open = Advance(sections);
      }
      for (Section& section : sections) ends.push_back(std::move(section).Ends());
    }
    Sample all;
    for (uint32_t s = 0; s < ends.size(); ++s) {
      all.Append(ends[s]);
      slices_.insert(slices_.end(), ends[s].size(), s);
    }
    all.ScaleVolumes(-std::log(ends.size()));
    return all;
  }

  // Evaluates at most `calls` of the points that Run gave.
  absl::StatusOr<Sample> Weigh(const Sample& ends, uint64_t calls) {
    const std::vector<uint32_t> picks =
        Resample(std::vector(ends.size(), 1.0), std::min<size_t>(calls, ends.size()), 0.5);
    const Sample picked = ends.Pick(picks);
    FOAM_ASSIGN_OR_RETURN(Sample found, budget_.Evaluate(Call::kLenient, picked.x));
    found.log_volume = picked.log_volume;
    found.ScaleVolumes(std::log(ends.size()) - std::log(picks.size()));
    // A sheet lies on many slices. What only one has met is a lead, and its mass mere chance.
    std::vector<double> log_masses(kMostSlices, kLogZero);
    for (size_t i = 0; i < picks.size(); ++i) {
      double& own = log_masses[slices_[picks[i]]];
      own = LogSum(own, found.log_f[i] + found.log_volume[i]);
    }
    const std::vector<uint32_t> heaviest = HighestFirst(log_masses, 2);
    const double log_cut = std::max(log_masses[heaviest[1]] - log_masses[heaviest[0]], kLogSlight);
    for (size_t i = 0; i < picks.size(); ++i)
      found.log_volume[i] += slices_[picks[i]] == heaviest[0] ? log_cut : 0;
    return found.NonZero();
  }

 private:
  // The first free axis goes round, so that each has its turn with both kinds of start.
  std::vector<Section> NewSections(size_t free, size_t first) {
    const size_t dim = trials_.dim();
    Points starts(dim, at_once_);
    for (size_t s = 0; s < at_once_; ++s) {
      for (size_t k = 0; k < dim; ++k) starts[k][s] = rng_.Uniform();
      if (s % 2 == 0) starts.Copy(s, trials_, rng_.Below(trials_.size()), 1);
    }
    const std::vector<double> log_envelope = LogEnvelope(cells_, starts);
    std::vector<Section> sections;
    for (size_t s = 0; s < at_once_; ++s) {
      std::vector<size_t> axes = {(first_axis_ + (first + s) / 2) % dim};
      if (free > 1) axes.push_back((axes[0] + 1 + rng_.Below(dim - 1)) % dim);
      sections.emplace_back(starts.Get(s), axes, log_envelope[s]);
    }
    return sections;
  }

  // Returns how many bounds it took.
  size_t Advance(std::vector<Section>& sections) {
    std::vector<Points> probes;
    Points all;
    for (const Section& section : sections) all.Append(probes.emplace_back(section.Probes(rng_)));
    if (all.size() == 0) return 0;
    const std::vector<double> log_envelope = LogEnvelope(cells_, all);
    for (size_t s = 0, at = 0; s < sections.size(); at += probes[s++].size()) {
      if (sections[s].open() == 0) continue;
      sections[s].Advance(probes[s], std::span(log_envelope).subspan(at), budget_.density(), sieve_,
                          LogPrimary(cells_));
    }
    return all.size();
  }

  const Cells& cells_;
  const Points& trials_;
  Sieve sieve_;
  Budget& budget_;
  Rng rng_;
  // Slices whose envelopes are taken together. A bound's cost grows with the dimension.
  size_t at_once_ = trials_.dim() > 64 ? 2 : 8;
  size_t first_axis_ = rng_.Below(trials_.dim());
  std::vector<uint32_t> slices_;  // Of each end.
};

}  // namespace

absl::StatusOr<Sample> Slice(const Cells& cells, const Points& trials, Sieve sieve, uint64_t calls,
                             Budget& budget) {
  Sample heavier;
  if (trials.size() == 0) return heavier;
  // Planes meet all that lines do, so only one of the two counts.
  for (size_t free = 1; free <= std::clamp<size_t>(budget.dim() - 1, 1, 2); ++free) {
    Slicer slicer(cells, trials, sieve, budget);
    FOAM_ASSIGN_OR_RETURN(const Sample ends, slicer.Run(free, BoundsFor(budget) / 2));
    const uint64_t own = std::min(calls / 2, budget.left());
    if (ends.size() == 0 || own == 0) continue;
    FOAM_ASSIGN_OR_RETURN(Sample found, slicer.Weigh(ends, own));
    if (found.LogMass() > heavier.LogMass()) heavier = std::move(found);
  }
  return heavier;
}

}  // namespace foam
