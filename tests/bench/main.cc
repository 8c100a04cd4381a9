#include <malloc.h>

#include <string_view>

#include "core/simd/arrays.h"
#include "tests/bench/bench.h"

namespace {

template <void (*kRows)()>
void SpeedTable() {
  fmt::print("| Measure | Target | Measured |\n|---|---|---|\n");
  kRows();
}

}  // namespace

int main(int argc, char** argv) {
  using namespace foam::testing;
  // As in foamd.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  if (argc == 2 && argv[1] == std::string_view("--bare-server")) return ServeBareStream();
  if (argc == 2 && argv[1] == std::string_view("--yardstick")) {
    fmt::print("{} {}\n", Yardstick(), foam::arrays::InstructionSet());
    return 0;
  }
  if (argc == 5 && argv[1] == std::string_view("--discard")) {
    DiscardFrom(argv[2], argv[3], std::stoull(argv[4]));
    return 0;
  }
  struct Part {
    std::string_view name;
    void (*run)();
    bool by_default;
  };
  const Part parts[] = {{"engine", SpeedTable<EngineRows>, true},
                        {"server", SpeedTable<ServerRows>, true},
                        {"histograms", SpeedTable<HistogramRows>, true},
                        {"particles", SpeedTable<ParticleRows>, true},
                        {"given", SpeedTable<GivenRows>, true},
                        {"first-answer", FirstAnswer, true},
                        {"tables", TableRows, true},
                        {"quality", Quality, true},
                        {"published", PublishedProblems, true},
                        {"speed", PublishedSpeed, true},
                        {"coverage", Coverage, false},
                        {"once-wrong", OnceWrongProblems, false},
                        {"mechanisms", Mechanisms, false},
                        {"many-dimensions", ManyDimensions, false},
                        {"generated-runs", GeneratedRuns, false},
                        {"generated", GeneratedProblems, true}};
  bool ran = false;
  for (const Part& part : parts) {
    if (argc == 1 ? !part.by_default : std::find(argv + 1, argv + argc, part.name) == argv + argc)
      continue;
    fmt::print("\n## {}\n\n", part.name);
    part.run();
    ran = true;
  }
  if (ran) return 0;
  for (const Part& part : parts) fmt::print(stderr, "./dev bench {}\n", part.name);
  return 2;
}
