// The functions and constants that formulas can name.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/formula/graph.h"

namespace foam::formula {

struct Function {
  size_t fewest_arguments;
  size_t most_arguments;
  std::function<Term(std::span<const Term>)> build;
};

// Both take a name as written, such as "exp", "np.exp" or "TMath::Exp".
const Function* FindFunction(const std::string& name);
std::optional<double> FindConstant(const std::string& name);

std::vector<std::string> BuiltInNames();

}  // namespace foam::formula
