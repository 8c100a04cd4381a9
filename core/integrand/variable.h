// The user's variables.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace foam {

inline constexpr size_t kMaxDimension = 1024;

inline constexpr size_t kMostParticles = 8;
inline constexpr size_t kMostGiven = 6;

// A peak in the invariant mass of some particles.
struct Resonance {
  uint32_t particles = 0;  // A bit for each.
  double mass = 0, width = 0;

  bool operator==(const Resonance&) const = default;
};

// The energy and the masses are formulas, which may use other variables.
struct PhaseSpace {
  std::string energy;
  std::vector<std::string> masses;
  bool partons = false;  // The energy is that of two beams, which each give a fraction.
  std::vector<Resonance> resonances;

  bool operator==(const PhaseSpace&) const = default;
};

struct Variable {
  // How the elements of an array depend on each other.
  enum class Kind : uint8_t {
    kPlain,
    kOrdered,   // They rise.
    kSimplex,   // They are positive, and add up to 1.
    kMomentum,  // See MomentaOf.
  };

  std::string name;  // The elements of an array are a[0], a[1], ..., one after another.
  double low = 0;    // Either bound may be infinite.
  double high = 1;
  bool log = false;      // Lay cells out in log x. The density keeps its meaning.
  bool integer = false;  // It takes the whole numbers from `low` to `high`, both included.
  // Formulas of other variables, in place of the bounds. `low` and `high` then only give the
  // range on which cells are laid out: see Region.
  std::string low_formula, high_formula;
  // A distribution as formulas name it, such as "norm(0, 5)", in place of the bounds. The density
  // is multiplied by it.
  std::string prior;
  Kind kind = Kind::kPlain;
  std::optional<PhaseSpace> phase_space;  // The first of its momenta has it.
  bool is_given = false;                  // Not for users: see InOrderOfCells.

  bool HasFormula() const { return !low_formula.empty() || !high_formula.empty(); }
  // Whether its limits follow from something else, so that it needs SetNominalLimits.
  bool IsDerived() const { return HasFormula() || !prior.empty() || kind != Kind::kPlain; }
  bool operator==(const Variable&) const = default;
};

// x0, x1, ... on [0, 1].
std::vector<Variable> UnitVariables(size_t dim);
// NAME[0].E, NAME[0].px, NAME[0].py, NAME[0].pz, NAME[1].E, ...
std::vector<Variable> MomentaOf(const std::string& name, PhaseSpace phase_space);
std::vector<std::string> NamesOf(std::span<const Variable> variables);
absl::Status Validate(std::span<const Variable> variables);

}  // namespace foam
