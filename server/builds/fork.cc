#include "server/builds/fork.h"

#include "core/base/status.h"
#include "core/snapshot/messages.h"

namespace foam::server {

absl::StatusOr<v1::FoamSpec> ForkedSpec(const Definition& source,
                                        const v1::ForkFoamRequest& request) {
  const v1::FoamSpec& changes = request.changes();
  if (changes.dim() != 0 || !changes.variables().empty() ||
      changes.method() != v1::METHOD_UNSPECIFIED || changes.has_classic() ||
      !changes.no_split().empty() || !changes.splits().empty() || changes.has_goal() ||
      !changes.channels().empty() || !changes.given().empty()) {
    return Invalid(
        "a fork keeps the variables, the method and the cuts; create a new foam to change them");
  }
  if (!changes.init().empty()) return Invalid("a fork starts from its cells, and takes no --init");
  if (changes.has_max_calls() && source.method == Method::kClassic) {
    return Invalid("a classic foam cannot adapt further; create a new one with more --cells");
  }
  for (const auto& [name, value] : changes.params()) {
    // A formula ignores a parameter that it does not use, so a mistyped name would change nothing.
    const IntegrandSpec& old = source.integrand;
    if (changes.density_case() == v1::FoamSpec::DENSITY_NOT_SET && !old.text.empty() &&
        !old.params.contains(name)) {
      return Invalid("'{}' has no parameter '{}' to change", request.source(), name);
    }
  }
  for (const auto& [name, table] : changes.tables()) {
    if (changes.density_case() == v1::FoamSpec::DENSITY_NOT_SET &&
        !source.integrand.tables.contains(name))
      return Invalid("'{}' has no table '{}' to change", request.source(), name);
  }
  v1::FoamSpec spec = ToMessage(source);
  spec.clear_seed();
  spec.clear_goal();
  if (!changes.shared_rng().empty() || !changes.rng().empty()) spec.clear_shared_rng();
  if (!changes.shared_rng().empty() || !spec.shared_rng().empty()) spec.clear_rng();
  // Parameters carry over from formula to formula, and within one integrand.
  if (changes.density_case() != v1::FoamSpec::DENSITY_NOT_SET &&
      changes.integrand() != spec.integrand()) {
    spec.clear_params();
    spec.clear_served();
  }
  spec.MergeFrom(changes);
  if (request.has_weighted()) spec.set_weighted(request.weighted());
  return spec;
}

}  // namespace foam::server
