// The search and the audit alone, on random densities, with one mechanism switched off or none.
// Each takes a small part of a build's time, so rates can be measured.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/cells/build_task.h"

namespace foam::testing {

struct Searched {
  bool missed = false;  // No mode lies on one of the density's parts.
  bool warned = false;
  uint64_t calls = 0;
};

enum class Family {
  kMixtures,   // Generated ones in four or more dimensions, as opaque logarithms.
  kVanishing,  // The same as plain values, which underflow, in up to seven dimensions.
  kRidges,     // Generated ones with one bent part, as opaque logarithms.
  kNeedles,    // A formula with a needle of width 1e-6 on a flat background, in 2 to 6 dimensions.
  kCorners,    // An opaque function with such a needle in a corner.
  kEdges,      // An opaque function whose second mode is cut off at its top.
  kRare,       // A formula that is cut to a rare region, in 13 to 100 dimensions.
};

// The density with this number among those of the family.
Searched SearchOn(Family family, uint64_t number, std::optional<Mechanism> without = {});

// Fits a rough proposal to a generated ridge or funnel, or with `on_sheet` a flat one to a formula
// with a thin sheet. For each setting, gives what an audit adds to the error against the share of
// exact draws that the proposal misses. Empty if that is under 0.03%.
std::vector<double> AuditOn(bool on_sheet, uint64_t number,
                            std::span<const std::optional<Mechanism>> settings);

}  // namespace foam::testing
