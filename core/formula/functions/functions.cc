#include "core/formula/functions/functions.h"

#include <limits>
#include <map>
#include <numbers>
#include <string_view>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"

namespace foam::formula {
namespace {

using std::numbers::pi;
using std::numbers::sqrt2;

const std::map<std::string, Function>& Functions() {
  static const auto kFunctions = [] {
    std::map<std::string, Function> functions;
    for (const auto library :
         {ElementaryFunctions, SpecialFunctions, ArrayFunctions, Reductions, TabulatedFunctions,
          Distributions, CumulativeFunctions, LinearAlgebra, FourVectors}) {
      for (const auto& [names, function] : library()) {
        for (const auto name : absl::StrSplit(names, ' ')) functions.emplace(name, function);
      }
    }
    return functions;
  }();
  return kFunctions;
}

const std::map<std::string, double>& Constants() {
  namespace n = std::numbers;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  // clang-format off
  static const std::map<std::string, double> kConstants = {
      {"pi", pi}, {"Pi", pi}, {"M_PI", pi}, {"TwoPi", 2 * pi}, {"PiOver2", pi / 2},
      {"M_PI_2", pi / 2}, {"PiOver4", pi / 4}, {"M_PI_4", pi / 4}, {"InvPi", n::inv_pi},
      {"M_1_PI", n::inv_pi}, {"M_2_PI", 2 * n::inv_pi}, {"M_2_SQRTPI", 2 * n::inv_sqrtpi},
      {"e", n::e}, {"M_E", n::e}, {"TMath::E", n::e}, {"sqrt2", sqrt2}, {"Sqrt2", sqrt2},
      {"M_SQRT2", sqrt2}, {"M_SQRT1_2", sqrt2 / 2}, {"M_LN2", n::ln2}, {"M_LN10", n::ln10},
      {"Ln10", n::ln10}, {"M_LOG2E", n::log2e}, {"M_LOG10E", n::log10e},
      {"euler_gamma", n::egamma}, {"EulerGamma", n::egamma}, {"DegToRad", pi / 180},
      {"RadToDeg", 180 / pi}, {"inf", kInfinity}, {"INFINITY", kInfinity}, {"Infinity", kInfinity},
      {"true", 1}, {"True", 1}, {"kTRUE", 1}, {"false", 0}, {"False", 0}, {"kFALSE", 0}};
  // clang-format on
  return kConstants;
}

}  // namespace

std::string WithoutLibrary(const std::string& name) {
  for (const std::string_view prefix :
       {"TMath::", "ROOT::Math::", "std::numbers::", "std::", "np.", "numpy.", "jnp.", "math.",
        "cmath.", "scipy.special.", "special.", "sp.special.", "sp.stats.", "sp.", "scipy.stats.",
        "stats.", "st."}) {
    if (name.starts_with(prefix)) return name.substr(prefix.size());
  }
  return name;
}

const Function* FindFunction(const std::string& name) {
  const std::string bare = WithoutLibrary(name);
  for (const std::string& spelling : {name, bare, absl::AsciiStrToLower(bare)}) {
    if (const auto found = Functions().find(spelling); found != Functions().end()) {
      return &found->second;
    }
  }
  return nullptr;
}

std::optional<double> FindConstant(const std::string& name) {
  for (const std::string& spelling : {name, WithoutLibrary(name)}) {
    if (const auto found = Constants().find(spelling); found != Constants().end()) {
      return found->second;
    }
  }
  return std::nullopt;
}

std::vector<std::string> BuiltInNames() {
  std::vector<std::string> names;
  for (const auto& [name, function] : Functions()) names.push_back(name);
  return names;
}

Function Real(std::string_view parameters, std::function<Term(Terms)> function) {
  return {parameters,
          [function = std::move(function)](Values a) { return BroadcastReal(a, function); }};
}

Function Complex(std::string_view parameters,
                 std::function<Number(std::span<const Number>)> function) {
  return {parameters,
          [function = std::move(function)](Values a) { return Broadcast(a, function); }};
}

Result AsTruth(Result value) {
  if (value.ok()) value->is_truth = true;
  return value;
}

}  // namespace foam::formula
