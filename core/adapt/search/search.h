// Finding the density's modes, so that no fit can settle on some and lose the others.
#pragma once

#include <cmath>
#include <vector>

#include "core/adapt/search/atlas.h"
#include "core/adapt/search/singularities.h"

namespace foam {

// What the calls so far have shown, and later steps need. Nothing in it measures mass but `known`.
struct Pool {
  std::vector<Peak> peaks;   // Heaviest first.
  Sample known;              // The highest of the even starts, with no zeros.
  Sample witnesses;          // Points that stood out, against which every audit checks again.
  Sample crests;             // Of thin sheets. Every audit checks these too.
  std::vector<Peak> ridges;  // The places that audits' continuations have reached.
  Sample spare;              // Starts, if the search ended while it was still finding modes.

  uint64_t starts = 0, starts_not_zero = 0;  // Of the even ones.
  double even_share = 0;                     // Their effective sample, for each.
  // How many starts would have met one more hill like the few that were found, where the search
  // rests on sparse starts alone.
  double meetings = INFINITY;
  // On infinite ranges in many dimensions, the top lies at a cut whose margin is not known.
  bool may_be_rare = false;

  std::vector<Singularity> singularities;
  Sample depths;      // As in Examined.
  Warnings warnings;  // Of the search.
};

struct SearchCalls {
  uint64_t starts;         // The fewest even ones. The rest takes about twice as many calls.
  uint64_t while_finding;  // In all, while new modes keep coming.
  uint64_t while_empty;    // In all, while there are only zeros.
  bool nearby = true;      // Whether some starts lie near the known modes.
};

// The task's seeds that have a Gaussian.
std::vector<Peak> SeedPeaks(const BuildTask& task, const Atlas& atlas);

// A multistart search, in rounds. Each draws starts of every kind, screens them, and searches
// locally from the likeliest. A round is as large as all before it, so what it finds is the
// estimate of Good and Toulmin (1956) of what the next would. The search ends when that is nothing.
absl::StatusOr<Pool> SearchModes(const Atlas& atlas, SearchCalls calls, Budget& budget);

}  // namespace foam
