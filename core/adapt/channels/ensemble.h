#pragma once

#include <vector>

#include "core/adapt/channels/candidates.h"
#include "core/adapt/channels/refit.h"
#include "core/adapt/channels/survey.h"

namespace foam::particles {

// A mixture of channels, fitted to the points that a survey has now. Both must outlive it.
class Ensemble {
 public:
  Ensemble(const Space& space, const ChannelSet& set, Survey& survey, const Control& control);

  // A step of EM, for the shares and the marginals.
  absl::Status Improve();
  // Tries so many channels for the points that it serves worst, and keeps the best few. It is
  // greedy mixture learning (Verbeek, Vlassis and Kroese, 2003).
  absl::Status Grow(size_t tries, const std::vector<Resonance>& resonances, Candidates& candidates);
  // Gives each channel's points to others, and keeps whichever fits them best.
  absl::Status Exchange(const std::vector<Resonance>& resonances, Candidates& candidates);
  // Drops the channels that do all but nothing for the variance.
  void Prune();

  void WriteTo(ChannelSet& set) const;

 private:
  struct Member {
    Channel channel;
    Coordinates at;
    std::vector<double> densities;
    double share = 0;

    void Fit(std::span<const Row> rows);
  };

  Member MemberFor(Channel channel, double share) const;
  void Update();
  // Sets the share at which a newcomer adds most to the likelihood, and gives that gain.
  double Gain(Member& newcomer) const;
  std::vector<double> Responsibilities(const Member& member, double others) const;

  const Space& space_;
  Survey& survey_;
  const Control& control_;
  std::vector<Member> members_;
  std::vector<double> densities_, tilted_;
};

}  // namespace foam::particles
