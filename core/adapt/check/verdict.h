// What a build has to say of itself.
#pragma once

#include <span>

#include "core/adapt/check/audit.h"
#include "core/adapt/search/singularities.h"

namespace foam {

// `few-calls` or `barely-found`, if either is due.
Warnings DoubtsOf(const Pool& pool, const BuildTask& task);
Warning ShortSearch(const Pool& pool);
bool IsShortSearch(const Warning& warning);

// Adds what the last audit found and what the singularities hide: to the warnings if it is over the
// `tolerable` share, and to the errors in any case.
void Report(const Findings& findings, std::span<const Peak> peaks,
            std::span<const Singularity> singularities, const Domain& domain, double tolerable,
            BuildReport& report);

// Whether it says that mass may not have been found, which is nothing against the cells.
bool DoubtsTheSearch(const Warning& warning);

}  // namespace foam
