#include "core/generate/rejection.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/generate/rejection.cc"
#include <hwy/foreach_target.h>

#include "core/simd/vector-inl.h"

HWY_BEFORE_NAMESPACE();
namespace foam::HWY_NAMESPACE {
namespace {

size_t RejectTile(const double* uniforms, double ceiling, Points& points, double* weights) {
  const size_t n = points.size();
  hn::Mask<D> keep[kTile / kN];
  size_t offsets[kTile / kN];
  size_t kept = 0;
  for (size_t i = 0; i < n; i += kN) {
    const V w = Load(weights + i);
    const auto mask =
        hn::And(Splat(ceiling) * Load(uniforms + i) <= hn::Abs(w), hn::FirstN(kD, n - i));
    const V weight = hn::CopySign(hn::Max(hn::Abs(w) / Splat(ceiling), Splat(1)), w);
    // A whole vector is stored, but never past the one just loaded.
    Store(hn::Compress(weight, mask), weights + kept);
    keep[i / kN] = mask;
    offsets[i / kN] = kept;
    kept += hn::CountTrue(kD, mask);
  }
  for (size_t k = 0; k < points.dim(); ++k) {
    double* x = points[k];
    for (size_t i = 0; i < n; i += kN)
      Store(hn::Compress(Load(x + i), keep[i / kN]), x + offsets[i / kN]);
  }
  return kept;
}

}  // namespace
}  // namespace foam::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace foam {

HWY_EXPORT(RejectTile);

size_t Reject(const double* uniforms, double ceiling, Points& points, double* weights) {
  return HWY_DYNAMIC_DISPATCH(RejectTile)(uniforms, ceiling, points, weights);
}

}  // namespace foam
#endif
