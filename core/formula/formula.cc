#include "core/formula/formula.h"

#include "core/base/status.h"
#include "core/formula/compiler.h"
#include "core/formula/families.h"
#include "core/formula/syntax/pasted.h"

namespace foam {

absl::StatusOr<std::shared_ptr<const Integrand>> CompileFormula(const IntegrandSpec& spec,
                                                                std::span<const Variable> variables,
                                                                size_t max_depth) {
  IntegrandSpec formula = spec;
  if (spec.id != kLogFormula) formula.id = kFormula;
  FOAM_ASSIGN_OR_RETURN(const auto compiler,
                        formula::Compiler::Open(formula, variables, max_depth));
  return compiler->Density();
}

std::string Respelled(std::string_view text) { return formula::Respell(text); }

Registry StandardRegistry(size_t max_formula_depth) {
  Registry registry;
  const auto compile = [=](const IntegrandSpec& spec, std::span<const Variable> variables) {
    return CompileFormula(spec, variables, max_formula_depth);
  };
  for (const char* id : {kFormula, kLogFormula}) {
    registry.Add({.id = id, .takes_text = true}, compile).IgnoreError();
  }
  AddFamilies(registry);
  return registry;
}

}  // namespace foam
