// The search for resonances. One shows on any line that crosses it, however narrow it is, since its
// tails fall only as a square.
#pragma once

#include "core/adapt/channels/candidates.h"
#include "core/adapt/channels/survey.h"

namespace foam::particles {

// Goes from points of the survey along the mass of each subset in turn, and closes in on the bumps.
// A resonance is a subset whose mass and width several bumps agree on. Gives those that are not
// `known`, for at most so many calls.
absl::StatusOr<std::vector<Resonance>> FindResonances(const Space& space,
                                                      const std::vector<Resonance>& known,
                                                      size_t calls, Candidates& candidates,
                                                      Survey& survey);

// Whether the survey has clearly more weight on it than beside it.
bool Shows(const Resonance& resonance, const Space& space, const Survey& survey);

}  // namespace foam::particles
