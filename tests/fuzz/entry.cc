// libFuzzer's entry. $FOAM_FUZZ chooses the target.
#include <google/protobuf/stubs/logging.h>

#include <cstdint>
#include <cstdlib>

#include "tests/fuzz/targets.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const google::protobuf::LogSilencer kQuiet;
  static const char* const kTarget = std::getenv("FOAM_FUZZ");
  using namespace foam::testing;
  const std::string target = kTarget != nullptr ? kTarget : "";
  const auto fuzz =
      target == "formula" ? FuzzFormula : (target == "table" ? FuzzTable : FuzzSnapshot);
  fuzz({data, data + size});
  return 0;
}
