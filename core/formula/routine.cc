#include "core/formula/routine.h"

#include <vector>

namespace foam::formula {

double Routine::At(std::span<const double> inputs) const {
  std::vector<Strip> strips;
  strips.reserve(inputs.size());
  for (const double& input : inputs) strips.push_back({&input});
  double value = 0;
  Run(strips, 1, &value);
  return value;
}

}  // namespace foam::formula
