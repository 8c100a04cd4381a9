// The points from which channels are learnt.
#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/space/multichannel.h"
#include "core/space/region.h"

namespace foam {

// Draws through channels, and keeps a weighted sample of the density. Its budget's density has the
// channels' variables as sides of its box.
class Survey {
 public:
  explicit Survey(Budget& budget);

  struct Round {
    double effective_share = 0;
    double nonzero_share = 0;
  };
  absl::StatusOr<Round> Draw(const ChannelSet& set, size_t count);

  size_t size() const { return weights_.size(); }
  const Points& points() const { return user_; }
  const std::vector<double>& weights() const { return weights_; }
  // What the channels should follow: the density, over that with which other variables are drawn.
  const std::vector<double>& targets() const { return targets_; }
  // Rows in proportion to the weights, each times its factor.
  std::vector<uint32_t> Pick(std::vector<double> factors, size_t count);

  // log|f| with other values for the channels' variables, which `moved` has for these rows.
  absl::StatusOr<std::vector<double>> LogsAt(std::span<const uint32_t> rows, const Points& moved);

  // Points whose other variables are drawn, with what the channels would start from.
  std::pair<Points, Points> UnitAndOthers(size_t count);

  Rng& rng() { return rng_; }

 private:
  struct Drawn {
    Points unit, box, user;  // The first has the other variables, and then the channels' cube.
    std::vector<double> log_slopes, densities;  // Of the map to the box, and of `unit`.
  };
  Drawn DrawOthers(size_t count);
  void Thin();
  void FitOthers();

  Budget& budget_;
  const Domain& domain_ = budget_.density().domain();
  const Multichannel& multichannel_ = *domain_.region()->multichannel();
  Rng rng_ = budget_.NewRng();
  std::vector<uint32_t> others_;
  std::vector<particles::Marginal> marginals_;  // Of those, on the unit cube.

  Points unit_, box_, user_;
  std::vector<double> log_f_;  // With the slopes.
  std::vector<double> weights_, targets_;
};

// For EM: each point's weight times the density over the proposal, within a cap. A fit to those
// minimises the variance, as Kleiss and Pittau's does.
std::vector<double> Tilted(const Survey& survey, std::span<const double> proposal);

}  // namespace foam
