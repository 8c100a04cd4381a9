#include "tests/support/densities.h"

#include <algorithm>
#include <fstream>
#include <nlohmann/json.hpp>
#include <stdexcept>
#include <thread>

#include "core/base/status.h"
#include "core/formula/formula.h"

namespace foam::testing {

const std::vector<Reference>& References() {
  static const std::vector<Reference> kReferences = [] {
    std::vector<Reference> references;
    for (const auto& entry :
         nlohmann::json::parse(std::ifstream(FOAM_TEST_DATA "/densities.json"))) {
      double best = 1;
      for (const auto& peer : entry["peer_error"].items()) {
        if (peer.key() != "cuba_divonne" && peer.key() != "cuba_cuhre")
          best = std::min<double>(best, peer.value());
      }
      references.push_back({entry["name"], entry["dim"], entry["formula"], entry["integral"],
                            entry["target_efficiency"], entry["peer_efficiency"]["tfoam"],
                            entry["peer_efficiency"]["vegas"], best,
                            PlainFunctionFor(entry["name"])});
    }
    return references;
  }();
  return kReferences;
}

const Reference& Find(const std::string& name) {
  for (const auto* list : {&References(), &OwnDensities()}) {
    const auto found = std::ranges::find(*list, name, &Reference::name);
    if (found != list->end()) return *found;
  }
  throw std::invalid_argument("no reference density " + name);
}

Definition Define(const Reference& reference, Method method, uint64_t seed) {
  return {.variables = UnitVariables(reference.dim),
          .integrand = {kFormula, reference.formula},
          .method = method,
          .seed = seed};
}

absl::StatusOr<Foam> TryBuild(const Definition& definition, const BuildOptions& options) {
  FOAM_ASSIGN_OR_RETURN(auto integrand,
                        StandardRegistry().Make(definition.integrand, definition.variables));
  return Foam::Build(definition, std::move(integrand), options);
}

Control Threads(size_t count) {
  return {.threads = count,
          .post = [](std::function<void()> task) { std::thread(std::move(task)).detach(); }};
}

}  // namespace foam::testing
