#pragma once

#include <hwy/targets.h>

#include <cstdint>

namespace foam::testing {

// Runs `body(has_fma)` once for each instruction set that the vector code was compiled for and this
// processor has.
template <typename Body>
void ForEachTarget(Body body) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    body(target == HWY_AVX2 || target == HWY_AVX3);
  }
  hwy::SetSupportedTargetsForTest(0);
}

}  // namespace foam::testing
