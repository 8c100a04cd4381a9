#pragma once

#include <vector>

#include "core/adapt/budget.h"
#include "core/cells/chain.h"

namespace foam {

// Chains with a share for each of their forms: a probability density on the unit cube.
struct Mixture {
  // The share of a chain that goes to its wide form: in the trials that it is made for, and in the
  // points from which it learns, so that it learns its tails too.
  static constexpr double kWideInTrials = 0.05;
  static constexpr double kWideInTraining = 0.4;

  std::vector<Chain> chains;
  std::vector<double> shares;

  bool empty() const { return chains.empty(); }
  double ShareOf(size_t chain) const { return shares[2 * chain] + shares[2 * chain + 1]; }

  void Add(Chain chain, double share);
  void Add(const Mixture& other, double factor);
  // Drops the chains with next to no share, and makes the rest add up to 1.
  void Normalize();
  Mixture WithWide(double wide_share) const;

  // For each form, on an axis of its own: the logarithm of what it adds to the density.
  Points LogTerms(const Points& unit) const;
  std::vector<double> LogDensity(const Points& unit, const Control& control) const;

  // The points that a chain has a notable part of the density at, and that part.
  struct Responsibility {
    std::vector<uint32_t> points;
    std::vector<double> parts;
  };
  struct Responsibilities {
    std::vector<Responsibility> by_chain;
    std::vector<double> log_density;
  };
  Responsibilities ResponsibilitiesFor(const Points& unit, const Control& control) const;

  // Draws points and evaluates the density there, leniently.
  absl::StatusOr<Sample> Draw(size_t count, Budget& budget) const;
};

// The logarithm of the sum over the axes of exp(terms), for each point.
std::vector<double> LogSums(const Points& terms);

// A chain with no network.
Chain BareChain(std::shared_ptr<const Chart> chart, Frame frame);

}  // namespace foam
