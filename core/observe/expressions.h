// Formulas about a foam's points: for means, histograms, columns and cuts.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "core/foam/foam.h"

namespace foam {

namespace formula {
class Compiler;
}

// Makes a foam's density with other parameters, as Registry::Make does.
using DensityMaker =
    std::function<absl::StatusOr<std::shared_ptr<const Integrand>>(const Definition&)>;

// The definition with these values. A formula must have such parameters already.
absl::StatusOr<Definition> WithParams(Definition definition, const Params& changes);

class Expressions {
 public:
  // The foam must outlive it, though not what it compiles.
  Expressions(const Foam& foam, DensityMaker make);
  ~Expressions();

  // It may use the variables, and the density's outputs, parameters, tables and definitions;
  // `density` and `log_density`; those two with other parameters, as in density(mass=92); and
  // reweight(mass=92), which is that over `density`. Evaluate the result with EvaluateAll. Later
  // ones may use it by its `name`, unless that has a meaning already.
  absl::StatusOr<std::shared_ptr<const Integrand>> Compile(const std::string& text,
                                                           const std::string& name = "");
  // Whether any uses the density's value or its outputs. It then takes those from wide points (see
  // Density::width), and calls the density for others.
  bool read_density() const { return read_density_; }

 private:
  const Foam& foam_;
  DensityMaker make_;
  std::unique_ptr<formula::Compiler> compiler_;
  // The foam's density, and the others that any has used. Their values are the variables after the
  // outputs.
  std::vector<Params> changes_ = {{}};
  std::vector<std::shared_ptr<const Integrand>> densities_ = {foam_.integrand()};
  bool read_density_ = false;
};

// Labels are any printable text, and differ from each other.
absl::Status CheckLabels(std::span<const std::string> labels);

}  // namespace foam
