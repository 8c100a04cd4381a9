// What the search and the audit miss without each of their mechanisms.
#include "tests/support/mechanisms.h"

#include <fmt/format.h>

#include <atomic>
#include <mutex>

#include "tests/bench/bench.h"

namespace foam::testing {
namespace {

using Setting = std::pair<const char*, std::optional<Mechanism>>;

void InParallel(size_t count, const std::function<void(size_t)>& work) {
  Must(Threads(2).ForEach(count, [&](size_t i) {
    work(i);
    return absl::OkStatus();
  }));
}

void SearchTable(size_t count) {
  const Setting settings[] = {{"Nothing", {}},
                              {"Pathfinder", Mechanism::kPathfinder},
                              {"Starts near faces", Mechanism::kFaces},
                              {"Starts near a formula's constants", Mechanism::kLandmarks},
                              {"Branch and bound", Mechanism::kBranchAndBound},
                              {"Starts near known modes", Mechanism::kNeighbourhoods},
                              {"Compass search", Mechanism::kCompass},
                              {"BFGS", Mechanism::kBfgs},
                              {"Tempering", Mechanism::kTempering}};
  fmt::print(
      "| Without | Mixtures | Vanishing | Ridges | Needles | Corners | Edges "
      "| Rare |\n|---|---|---|---|---|---|---|---|\n");
  for (const Setting& setting : settings) {
    fmt::print("| {} |", setting.first);
    for (const Family family :
         {Family::kMixtures, Family::kVanishing, Family::kRidges, Family::kNeedles,
          Family::kCorners, Family::kEdges, Family::kRare}) {
      std::atomic<size_t> missed = 0;
      InParallel(count, [&](size_t i) { missed += SearchOn(family, i, setting.second).missed; });
      fmt::print(" {} |", missed.load());
    }
    fmt::print("\n");
  }
  fmt::print("\nEach is the number of {} searches that missed a part.\n\n", count);
}

void AuditTable(size_t count) {
  const std::optional<Mechanism> settings[] = {
      {}, Mechanism::kMetropolis, Mechanism::kContinuation, Mechanism::kNecks, Mechanism::kSlices};
  fmt::print(
      "| Proposals that miss | Cases | Underrated | Without Metropolis | Continuation | Necks | "
      "Slices |\n|---|---|---|---|---|---|---|\n");
  for (const bool on_sheet : {false, true}) {
    std::mutex mutex;
    std::vector<size_t> counts(1 + std::size(settings));
    InParallel(on_sheet ? count / 4 : count, [&](size_t i) {
      const std::vector<double> ratios = AuditOn(on_sheet, i, settings);
      const std::lock_guard lock(mutex);
      counts[0] += ratios.empty() ? 0 : 1;
      for (size_t s = 0; s < ratios.size(); ++s) counts[1 + s] += ratios[s] < 0.5 ? 1 : 0;
    });
    fmt::print("| {} | {} |\n", on_sheet ? "A sheet" : "The end of a ridge",
               fmt::join(counts, " | "));
  }
}

}  // namespace

void Mechanisms() {
  SearchTable(Seeds(60));
  AuditTable(2 * Seeds(60));
}

}  // namespace foam::testing
