#include "core/cells/build_task.h"

#include "core/base/status.h"

namespace foam {

// Differences of random values say nothing.
bool BuildTask::Uses(Mechanism mechanism) const {
  return without != mechanism &&
         !(stochastic && (mechanism == Mechanism::kPathfinder || mechanism == Mechanism::kBfgs));
}

absl::Status ZeroEverywhere(uint64_t calls) {
  return Invalid(
      "the density is zero at all {} points tried. If it is not zero everywhere, name a point "
      "where it is not with --hint, or narrow the ranges; if it underflows, use --log-formula",
      calls);
}

Warning Divergent(const std::string& where) {
  return {"divergent", "the integral keeps growing as the cells shrink towards " + where +
                           ", so it is probably divergent, or too singular to resolve; cut that "
                           "place out, or change the variable"};
}

}  // namespace foam
