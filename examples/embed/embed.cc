// Uses foam::core with a lambda and no server: builds a foam, draws events, saves it to the file
// named on the command line, and goes on from the restored copy.
#include <cmath>
#include <cstdio>
#include <fstream>
#include <iterator>
#include <numbers>

#include "core/base/status.h"
#include "core/integrate/integrate.h"
#include "core/snapshot/snapshot.h"

namespace {

absl::Status Run(const char* path) {
  const auto density = foam::MakeIntegrand(
      [](std::span<const double> x) { return std::sin(x[0]) * std::exp(-x[1]); });
  const foam::Definition definition{.variables = {{"angle", 0, std::numbers::pi}, {"time", 0, 5}},
                                    .seed = 1};
  FOAM_ASSIGN_OR_RETURN(const foam::Foam built, foam::Foam::Build(definition, density));

  FOAM_ASSIGN_OR_RETURN(const foam::Estimate estimate, foam::Integrate(built, {.rel_error = 1e-5}));
  std::printf("integral %.9f +- %.9f\n", estimate.integral.value, estimate.integral.error);

  foam::Series series;
  FOAM_RETURN_IF_ERROR(series.Next(built, 1000).status());
  if (!(std::ofstream(path, std::ios::binary) << foam::Save(built, series) << std::flush)) {
    return foam::Invalid("cannot write {}", path);
  }
  FOAM_ASSIGN_OR_RETURN(const foam::Batch next, series.Next(built, 1));
  std::printf("event 1001 %.17g %.17g\n", next.columns[0][0], next.columns[1][0]);

  std::ifstream file(path, std::ios::binary);
  const std::string bytes(std::istreambuf_iterator<char>(file), {});
  // By default, each program that restores it gets events of its own.
  FOAM_ASSIGN_OR_RETURN(foam::Restored restored,
                        foam::Restore(bytes, density, {}, foam::NextEvents::kSame));
  FOAM_ASSIGN_OR_RETURN(const foam::Batch again, restored.series.Next(restored.foam, 1));
  std::printf("restored   %.17g %.17g\n", again.columns[0][0], again.columns[1][0]);
  return absl::OkStatus();
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status = Run(argc > 1 ? argv[1] : "example.foam");
  if (!status.ok()) std::fprintf(stderr, "%s\n", status.ToString().c_str());
  return status.ok() ? 0 : 1;
}
