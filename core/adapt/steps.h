// The steps that every proposal goes through.
#pragma once

#include "core/adapt/check/audit.h"

namespace foam {

inline constexpr uint64_t kFullAudit = 16'000;  // The calls of one in a default build.
inline constexpr double kPatchShare = 0.016;    // Of the budget.

// Cells, and their latest audit.
struct Audited {
  Cells cells;
  Findings findings;
};

uint64_t AuditCalls(const Budget& budget);
uint64_t CalibrationTrials(const Budget& budget);

// The search, with what it has to say of itself and of any singularities.
absl::StatusOr<Pool> FindMass(SearchCalls calls, Budget& budget);

absl::StatusOr<Audited> Check(Cells cells, Pool& pool, Budget& budget);

// Patches and audits again, until nothing notable is missed or the calls run out.
absl::StatusOr<Audited> Repair(Audited audited, Pool& pool, Budget& budget);

// Calibrates the ceiling, and writes the report.
absl::StatusOr<Cells> Conclude(Audited audited, const Pool& pool, uint64_t trials, Budget& budget);

}  // namespace foam
