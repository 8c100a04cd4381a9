// Training one chain's network.
//
// The fit is to values of the density. For a point drawn from r, the step goes along c times the
// gradient of log q, with c = (p / r) (p / q)^(power - 1) - q / r, where p is the normalised
// target. That vanishes at every point once q = p, so there is no noise at the optimum. A power of
// 1 minimises the Kullback-Leibler divergence, and a higher one punishes high weights.
#pragma once

#include <deque>
#include <vector>

#include "core/adapt/budget.h"
#include "core/cells/chain.h"

namespace foam {

// A network whose chain is about the standard normal of its frame.
Network NewNetwork(size_t dim, size_t width, Rng& rng);

class Trainer {
 public:
  // The chain must have a network.
  explicit Trainer(const Chain& chain);

  // Adds a round of points, whose masses are the target's and whose volumes are as drawn, among
  // `drawn` points in all. Only the last few rounds are kept. If they are not `weighable`, as those
  // of walkers are not, only their places count.
  void Add(const Sample& points, size_t drawn, bool weighable, Rng& rng);

  // Takes steps of Adam (Kingma and Ba, 2015). The result does not depend on the threads.
  absl::Status Train(size_t steps, double rate, double power, Rng& rng, const Control& control);

  Chain Result() const;

  // kPass points, as the network wants them.
  struct Pass {
    Aligned<float> inputs;
    std::vector<double> z;
    double log_mass[kPass];    // Times the number drawn: log(target / r), not yet normalised.
    double log_volume[kPass];  // Of z: -log r.
    bool weighable;
  };

 private:
  struct Round {
    std::vector<Pass> passes;
    double log_mass;
  };
  // What one thread needs for its part of a step.
  struct Shard {
    Aligned<float> rows, slopes, deltas, transposed, gradient;
  };

  void Accumulate(const Pass& pass, double log_total, double power, Shard& shard) const;
  void Backward(size_t k, Shard& shard) const;

  Chain chain_;
  Network network_;
  std::deque<Round> rounds_;
  std::vector<Shard> shards_;
  Aligned<float> momentum_, squares_;
  double usual_length_ = 0;  // Of the gradient.
  size_t steps_ = 0;
};

}  // namespace foam
