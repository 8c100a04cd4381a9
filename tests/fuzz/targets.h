// What the fuzzers run. Any input may be refused; none may crash or hang.
#pragma once

#include <string>

namespace foam::testing {

// Each returns whether the input was accepted.
bool FuzzFormula(const std::string& text);
bool FuzzTable(const std::string& bytes);
// The bytes are tried as a whole file, and as a snapshot behind a correct checksum.
bool FuzzSnapshot(const std::string& bytes);

}  // namespace foam::testing
