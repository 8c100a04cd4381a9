// The functions and constants that formulas can name.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/formula/functions/signature.h"

namespace foam::formula {

using Values = std::span<const Value>;
using Terms = std::span<const Term>;

struct Function {
  Function(std::string_view parameters, std::function<Result(Values)> build)
      : signature(Signature::Of(parameters)), build(std::move(build)) {}

  Signature signature;
  std::function<Result(Values)> build;  // Gets what Signature::Bind gives.
};

// Both take a name as written, such as "exp", "np.exp" or "TMath::Exp".
const Function* FindFunction(const std::string& name);
std::optional<double> FindConstant(const std::string& name);

std::string WithoutLibrary(const std::string& name);
std::vector<std::string> BuiltInNames();

// Functions that apply to each element.
Function Real(std::string_view parameters, std::function<Term(Terms)> function);
Function Complex(std::string_view parameters,
                 std::function<Number(std::span<const Number>)> function);
Result AsTruth(Result value);

// Each of the other files in this folder has one of these. A name lists every spelling, with spaces
// between. Those with a capital are ROOT's, where they differ from the plain one.
using Library = std::vector<std::pair<std::string, Function>>;
Library ElementaryFunctions();
Library SpecialFunctions();
Library ArrayFunctions();
Library Reductions();
Library TabulatedFunctions();
Library Distributions();
Library CumulativeFunctions();
Library LinearAlgebra();
Library FourVectors();

}  // namespace foam::formula
