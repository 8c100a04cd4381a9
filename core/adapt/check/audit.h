// What has an envelope missed? Its own trials cannot tell, since they go only where it looks. The
// audit asks walkers, the density's bounds, and climbs.
#pragma once

#include <vector>

#include "core/adapt/mixture/mixture.h"
#include "core/adapt/search/search.h"
#include "core/cells/cells.h"

namespace foam {

struct Findings {
  double log_mass = kLogZero;  // Of the density, with what was found.
  double log_level = 0;        // The factor that lifts the envelope over nearly all of its trials.
  double efficiency = 0;       // On its trials. Rough.
  double effective_share = 0;  // Likewise.
  Search search = Search::kPoints;

  // Where the density stands far above the lifted envelope:
  Sample points;
  std::vector<Peak> peaks;
  Unmet missed;
  // The share of the mass at `points` on ridges that the envelope has left, and that may go on.
  double past_cliffs = 0;
  double past_necks = 0;  // As in Framed, for the foam's own frames.
  // A climb from a random place met a new one. Patching that does nothing for those still unmet.
  bool more_peaks = false;
  bool has_loose_end = false;  // As in BuildReport.

  Sample population;  // Of the whole density, as far as it is known.

  // Whether so much is missed that it would spoil an ordinary run's error.
  bool IsNotable() const;
  Unmet Allowance() const;  // What goes into errors for it.
};

// Takes about `calls` calls. Adds the peaks that it finds to the pool.
absl::StatusOr<Findings> Audit(const Cells& cells, Pool& pool, uint64_t calls, Budget& budget);

}  // namespace foam
