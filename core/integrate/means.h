// A foam is built for its density f, but the mean of g rests on where |g| f has its mass. That may
// be a tail or a narrow peak of g, where no point goes. So the foam is audited for |g| f, as a fork
// is.
#pragma once

#include <optional>
#include <vector>

#include "core/integrate/integrate.h"

namespace foam {

struct MeanAudit {
  uint64_t calls = 0;
  // At least as many. Unless it has adapted, this depends only on the cap.
  uint64_t reserved = 0;
  // The integral of g f, over exp(log_unit), from a foam of its own: if the first did not suit it.
  std::optional<Integral> adapted;
  double log_unit = 0;
  // What the first foam misses of |g| f, and the logarithm of its integral in that unit.
  Unmet unmet;
  double log_size = -INFINITY;
  bool diverges = false;
  Warnings warnings;

  // Corrects that mean of a final estimate.
  void ApplyTo(Estimate& estimate, size_t which) const;
};

// One for each of options.observables->means.
absl::StatusOr<std::vector<MeanAudit>> AuditMeans(const Foam& foam, const IntegrateOptions& options,
                                                  const Control& control);

}  // namespace foam
