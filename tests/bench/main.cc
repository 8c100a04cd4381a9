#include <malloc.h>

#include <string_view>

#include "tests/bench/bench.h"

int main(int argc, char** argv) {
  using namespace foam::testing;
  // As in foamd.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 32 << 20);
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  struct Part {
    std::string_view name;
    void (*run)();
    bool by_default;
  };
  const Part parts[] = {
      {"speed", Speed, true}, {"quality", Quality, true}, {"coverage", Coverage, false}};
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
