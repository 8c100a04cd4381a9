// The stages of an auto build that join several of its parts. adaptive.cc runs them in order.
#pragma once

#include <optional>

#include "core/adapt/audit/audit.h"
#include "core/adapt/find/singularities.h"
#include "core/adapt/follow/rounds.h"
#include "core/adapt/grow/tree.h"

namespace foam {

struct Found {
  Survey survey;
  std::vector<Singularity> singularities;
  Warnings warnings;
};

// Cells, and their latest audit.
struct Audited {
  Cells cells;
  Findings findings;

  // Whether it is no worse than the other, taking anything that it misses to be the worst fault.
  bool Beats(const Rival& rival) const;
  // Whether it misses nothing, and keeps enough of its trials for a rough integral.
  bool IsFair() const;
};

// The calls that must be left when growing or training ends: for audits, repairs and calibration.
uint64_t Reserve(const Budget& budget);

// Those of a build with this budget. They are cut short only where it cannot spare a whole one.
SurveyCalls UsualSurvey(const Budget& budget);
inline constexpr uint64_t kWholeSurvey = 50'000;  // The usual calls of one that is not.

// Fails if the density is zero wherever it looks.
absl::StatusOr<Found> FindMass(SurveyCalls calls, Budget& budget);

absl::StatusOr<Audited> Check(Cells cells, Survey& survey, Budget& budget);

// If the density is nothing but Gaussians, and they are slanted or many, which a tree is slow to
// learn: a bell on each.
absl::StatusOr<std::optional<Audited>> TryGaussians(Survey& survey, Budget& budget);

// The best mixture of chains that a short trial gives, if the tree leaves room for one. `inherited`
// is that of the foam that is being refined, or empty.
absl::StatusOr<Rival> FindRival(const Audited& tree, const Survey& survey, const Mixture& inherited,
                                Budget& budget);

// Whether a rival is so far ahead of a young tree that the rest of the calls should go to it.
bool Overtakes(const Rival& rival, const Audited& tree);

// Grows the tree with the calls that are left, handing it what audits find on the way.
absl::StatusOr<Audited> GrowOut(Tree tree, bool grown, Audited draft, Survey& survey,
                                Budget& budget);

absl::StatusOr<Audited> Adopt(const Rival& rival, const Cells& tree, Survey& survey,
                              Budget& budget);

// Patches and audits again, until nothing notable is missed or the calls run out.
absl::StatusOr<Audited> Repair(Audited audited, Survey& survey, Budget& budget);

// Calibrates the ceiling, and writes the report.
absl::StatusOr<Cells> Conclude(Audited audited, const Found& found, uint64_t trials,
                               Budget& budget);

uint64_t CalibrationTrials(const Budget& budget);

}  // namespace foam
