// Multichannel sampling (Kleiss and Pittau, 1994): several maps from one unit cube to some of the
// variables. A point from any of them is weighed against the sum of their densities.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "core/base/points.h"
#include "core/integrand/variable.h"
#include "core/space/particles/channel.h"

namespace foam {

// What a build has learnt of them. The first channel reaches everywhere.
struct ChannelSet {
  std::vector<double> shares;  // They add up to 1.
  // For a phase space:
  std::vector<particles::Channel> channels;
  std::vector<Resonance> resonances;

  std::vector<double> Borders() const;  // Between the channels, on the axis that picks one.
};

// Immutable and thread-safe.
class Multichannel {
 public:
  Multichannel(std::vector<uint32_t> places, size_t dim) : places_(std::move(places)), dim_(dim) {}
  virtual ~Multichannel() = default;

  const std::vector<uint32_t>& places() const { return places_; }  // The variables that it gives.
  size_t dim() const { return dim_; }                              // Of each channel.

  virtual ChannelSet Unlearnt() const = 0;
  virtual bool Suits(const ChannelSet& set) const = 0;

  // From the axis `first` on, `unit` has the coordinates and then, if there are several channels,
  // the number that picks one. `user` must have the other variables, and gets these. Returns the
  // volume for each unit of the cube's, which is 0 where a map fails.
  std::vector<double> Place(const ChannelSet& set, const Points& unit, size_t first,
                            Points& user) const;

  // Writes the points of one channel to `user`, and returns its density there.
  virtual std::vector<double> Map(const ChannelSet& set, size_t channel, const Points& unit,
                                  size_t first, Points& user) const = 0;
  // Where a particle is soft, or along another or a beam.
  struct Edge {
    static constexpr int kBeam = -1;

    double distance = 1;
    int particle = 0, other = 0;

    std::string Text() const;
  };
  // Closer than this, a sound density may round to infinity or to 0 / 0.
  static constexpr double kUnresolved = 1e-14;
  virtual std::vector<Edge> NearestEdges(const Points& user) const {
    return std::vector<Edge>(user.size());
  }

  // An axis for each channel.
  virtual Points Densities(const ChannelSet& set, const Points& user) const = 0;

 private:
  std::vector<uint32_t> places_;
  size_t dim_;
};

}  // namespace foam
