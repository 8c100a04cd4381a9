#pragma once

#include <memory>
#include <vector>

#include "core/cells/chain.h"
#include "core/cells/shaped_sampler.h"

namespace foam {

// What the auto method's envelope is made of. The channels are the chains' forms, which belong to
// the root cell, and then one for each shape.
struct Ingredients {
  std::vector<Channel> channels;
  std::vector<Chain> chains;
  std::vector<Shape> shapes;

  size_t forms() const { return 2 * chains.size(); }

  // `sampler` must be the auto method's.
  static Ingredients Of(const Sampler& sampler);
  // A ShapedSampler if there are no chains.
  std::shared_ptr<const Sampler> MakeSampler(const CellTree& tree) &&;
};

// Chains over the whole domain, on top of a tree of shapes.
class ChainedSampler final : public Sampler {
 public:
  ChainedSampler(const CellTree& tree, Ingredients ingredients);

  const std::vector<Chain>& chains() const { return chains_; }
  const ShapedSampler& shaped() const { return shaped_; }

  void Place(const uint32_t* channels, Points& points, double* inverse_envelope) const override;
  double CoreShare() const override;  // That of the narrow forms.
  void PlaceWithCore(const uint32_t* channels, Points& points, double* inverse_envelope,
                     double* core) const override {
    PlaceWithCore(channels, points, inverse_envelope, core, 0);
  }
  // The first `given` axes hold coordinates already, and stay: see Slices.
  void PlaceWithCore(const uint32_t* channels, Points& points, double* inverse_envelope,
                     double* core, size_t given) const;
  // In logarithms, since in hundreds of dimensions an envelope outruns the range of a double.
  void PlaceInLogs(const uint32_t* channels, Points& points, double* log_envelope, double* core,
                   size_t given = 0) const;
  std::vector<double> LogEnvelopes(const Points& points) const;
  // The sampler, if it needs those. Else null.
  static const ChainedSampler* IfInLogs(const Sampler& sampler);

  double Envelope(CellId leaf, std::span<const double> point) const override;
  std::vector<double> Envelopes(const CellTree& tree, const Points& points) const override;
  std::vector<Gap> Gaps(uint32_t channel) const override;
  size_t Bytes() const override;

 private:
  double ChannelEnvelope(uint32_t channel, std::span<const double> point) const override;
  // Draws the trials that belong to shapes, and gives their envelopes. The others' are 0.
  std::vector<double> PlaceInTree(const uint32_t* channels, Points& points, size_t given,
                                  std::vector<uint32_t>& roamers) const;
  void AddLogs(size_t form, std::span<const double> log_density, std::span<double> sums) const;
  void AddForm(size_t form, std::vector<double>& log_density, std::span<double> sums) const;

  CellTree tree_;
  std::vector<Chain> chains_;
  ShapedSampler shaped_;
};

}  // namespace foam
