// A quick, seeded slice of what `./dev fuzz` does: its starting inputs, with random damage.
#include <google/protobuf/stubs/logging.h>
#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <random>

#include "tests/fuzz/targets.h"

namespace foam::testing {
namespace {

void Mutate(const std::string& folder, bool (*target)(const std::string&)) {
  const google::protobuf::LogSilencer quiet;
  int accepted = 0, refused = 0;
  for (const auto& entry : std::filesystem::directory_iterator(FOAM_TEST_DATA "/fuzz/" + folder)) {
    std::ifstream file(entry.path(), std::ios::binary);
    const std::string original(std::istreambuf_iterator<char>(file), {});
    target(original);
    std::mt19937 random(1);
    for (int round = 0; round < 2000; ++round) {
      std::string bytes = original;
      for (int change = 0; change <= round % 3; ++change) {
        const char other =
            round % 2 == 0 ? original[random() % original.size()] : static_cast<char>(random());
        bytes[random() % bytes.size()] = other;
      }
      ++(target(bytes) ? accepted : refused);
    }
  }
  EXPECT_GT(accepted, 100);
  EXPECT_GT(refused, 100);
}

TEST(Fuzz, Formulas) { Mutate("formula", FuzzFormula); }
TEST(Fuzz, Tables) { Mutate("table", FuzzTable); }
TEST(Fuzz, Snapshots) { Mutate("snapshot", FuzzSnapshot); }

}  // namespace
}  // namespace foam::testing
