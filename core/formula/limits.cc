#include "core/formula/limits.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "core/base/status.h"
#include "core/formula/channels.h"
#include "core/formula/compiler.h"
#include "core/formula/priors.h"
#include "core/space/multichannel.h"

namespace foam {
namespace {

using formula::Compiler;

// A limit that is a number has only its constant. The constants of an integer are whole.
struct Limits {
  formula::Declared declared;
  Compiler::Compiled low, high;
  std::set<uint32_t> needs;  // The variables that they or the prior use.
};

class Space {
 public:
  static absl::StatusOr<Space> Of(const IntegrandSpec& density, std::span<const Variable> variables,
                                  bool reads_density) {
    Space space;
    space.variables_ = variables;
    FOAM_ASSIGN_OR_RETURN(space.compiler_,
                          Compiler::Open(reads_density ? density : IntegrandSpec(),
                                         formula::WithUnitCube(density, variables)));
    if (!density.cut.empty()) {
      absl::StatusOr<Compiler::Cut> cut =
          space.compiler_->CompileCut(density.cut, variables.size());
      if (!cut.ok()) return Invalid("the cut: {}", MessageOf(cut.status()));
      space.cut_ = *std::move(cut);
    }
    FOAM_ASSIGN_OR_RETURN(formula::Declarations all, formula::ReadDeclarations(variables));
    for (size_t k = 0; k < variables.size(); ++k) {
      FOAM_ASSIGN_OR_RETURN(space.limits_.emplace_back(),
                            space.LimitsOf(variables[k], std::move(all.variables[k])));
    }
    FOAM_RETURN_IF_ERROR(space.Sort());
    if (all.log_prior.empty()) return space;
    FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled prior,
                          space.Compile("the priors", all.log_prior));
    space.log_prior_ = prior.function;
    return space;
  }

  const Limits& limits(size_t k) const { return limits_[k]; }
  const Compiler& compiler() const { return *compiler_; }

  const Compiler::Cut& cut() const { return cut_; }

  absl::StatusOr<std::shared_ptr<const Region>> ToRegion(const IntegrandSpec& density) {
    std::vector<Region::Axis> axes(variables_.size());
    std::vector<double> typical(variables_.size());
    std::map<std::string, Focus> foci;  // By prior.
    for (const uint32_t k : order_) {
      const Variable& variable = variables_[k];
      const auto& [declared, low, high, needs] = limits_[k];
      Region::Axis& axis =
          axes[k] = {.variable = variable,
                     .low = low.constant == variable.low ? nullptr : low.function,
                     .high = high.constant == variable.high ? nullptr : high.function,
                     .is_rest = declared.is_rest};
      typical[k] = AxisMap(BoxOf({&variable, 1})[0], {}).ToUser(0.5);
      if (declared.prior.empty()) continue;
      if (!foci.contains(declared.prior)) {
        FOAM_ASSIGN_OR_RETURN(foci[declared.prior], FocusOn(k, typical));
      }
      Focus focus = foci[declared.prior];
      typical[k] = focus.centre;
      focus.scale =
          std::max({focus.scale, 1e-13 * std::abs(focus.centre), variable.integer ? 1 : 1e-200});
      constexpr double kNarrow = 30;  // Scales in a range.
      if (!axis.moves() && !variable.log && kNarrow * focus.scale < variable.high - variable.low)
        axis.focus = focus;
    }
    FOAM_ASSIGN_OR_RETURN(const auto channels,
                          formula::MakeMultichannel(*compiler_, density, axes));
    for (uint32_t k = 0; channels && k < axes.size(); ++k) {
      const auto is_given = [&](uint32_t j) {
        return std::ranges::binary_search(channels->places(), j);
      };
      if (axes[k].moves() && std::ranges::any_of(limits_[k].needs, is_given))
        return Invalid(
            "a limit of {} cannot depend on momenta or on a channel's variables; use --cut",
            variables_[k].name);
    }
    return std::make_shared<Region>(std::move(axes), order_, log_prior_, cut_.function, channels);
  }

 private:
  absl::StatusOr<Compiler::Compiled> Compile(const std::string& what, const std::string& text) {
    if (!known_.contains(text)) {
      absl::StatusOr<Compiler::Compiled> compiled = compiler_->Compile(text);
      if (!compiled.ok()) return Invalid("{}: {}", what, MessageOf(compiled.status()));
      if (!compiled->axes.empty() && compiled->axes.back() >= variables_.size())
        return Invalid("{} cannot depend on unit", what);
      known_[text] = *std::move(compiled);
    }
    return known_[text];
  }

  absl::StatusOr<Limits> LimitsOf(const Variable& variable, formula::Declared declared) {
    Limits limits{std::move(declared), {.constant = variable.low}, {.constant = variable.high}};
    const std::string& prior = limits.declared.prior;
    if (!prior.empty()) {
      FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled used,
                            Compile("the prior of " + variable.name, prior + ".cdf(0)"));
      if (std::isnan(used.constant.value_or(0)))
        return Invalid("the arguments of the prior of {}, {}, make no sense", variable.name, prior);
      limits.needs.insert(used.axes.begin(), used.axes.end());
    }
    for (const bool upper : {false, true}) {
      const std::string& text = upper ? limits.declared.high : limits.declared.low;
      if (text.empty()) continue;
      const std::string what =
          fmt::format("the {} limit of {}", upper ? "upper" : "lower", variable.name);
      Compiler::Compiled& limit = upper ? limits.high : limits.low;
      FOAM_ASSIGN_OR_RETURN(limit, Compile(what, text));
      limits.needs.insert(limit.axes.begin(), limit.axes.end());
      if (std::isnan(limit.constant.value_or(0))) return Invalid("{}: it is NaN", what);
      if (limits.declared.is_discrete && limit.constant)
        limit.constant = upper ? std::floor(*limit.constant) : std::ceil(*limit.constant);
    }
    return limits;
  }

  // They keep the order in which they were declared, as far as they can.
  absl::Status Sort() {
    std::vector<bool> placed(limits_.size());
    const auto missing = [&](size_t k) {
      return std::ranges::find_if(limits_[k].needs, [&](uint32_t j) { return !placed[j]; });
    };
    for (size_t before = SIZE_MAX; std::exchange(before, order_.size()) != order_.size();) {
      for (uint32_t k = 0; k < limits_.size(); ++k) {
        if (placed[k] || missing(k) != limits_[k].needs.end()) continue;
        placed[k] = true;
        order_.push_back(k);
      }
    }
    if (order_.size() == limits_.size()) return absl::OkStatus();
    size_t k = std::find(placed.begin(), placed.end(), false) - placed.begin();
    for (size_t step = 0; step < limits_.size(); ++step)
      k = *missing(k);  // It is then on a circle.
    std::string circle = variables_[k].name;
    for (size_t j = *missing(k); j != k; j = *missing(j))
      circle += " on " + variables_[j].name + ", that";
    return Invalid("the limits or priors depend on each other in a circle: {} on {}", circle,
                   variables_[k].name);
  }

  absl::StatusOr<Focus> FocusOn(uint32_t k, std::span<const double> typical) {
    const std::string &name = variables_[k].name, &prior = limits_[k].declared.prior;
    FOAM_ASSIGN_OR_RETURN(const Compiler::Compiled cdf,
                          Compile("the prior of " + name, fmt::format("{}.cdf({})", prior, name)));
    // Where others take it to be, its arguments may yet make sense.
    return formula::FocusOf(*cdf.function, k, typical).value_or(Focus{typical[k], 1});
  }

  std::span<const Variable> variables_;
  std::unique_ptr<Compiler> compiler_;
  std::map<std::string, Compiler::Compiled> known_;
  std::vector<Limits> limits_;
  std::vector<uint32_t> order_;
  std::shared_ptr<const Integrand> log_prior_;
  Compiler::Cut cut_;
};

bool AreDerived(std::span<const Variable> variables) {
  return std::ranges::any_of(variables, &Variable::IsDerived);
}

}  // namespace

absl::StatusOr<std::shared_ptr<const Region>> MakeRegion(const IntegrandSpec& density,
                                                         std::span<const Variable> variables) {
  const bool has_formulas =
      AreDerived(variables) || !density.cut.empty() || !density.channels.empty();
  const auto is_plain = [](const Variable& v) { return !v.integer && !v.is_given; };
  if (!has_formulas && std::ranges::all_of(variables, is_plain)) return nullptr;
  FOAM_ASSIGN_OR_RETURN(Space space, Space::Of(density, variables, has_formulas));
  return space.ToRegion(density);
}

bool HaveSameCut(const IntegrandSpec& a, const IntegrandSpec& b,
                 std::span<const Variable> variables) {
  if (a.cut.empty()) return true;
  const absl::StatusOr<Space> one = Space::Of(a, variables, true),
                              other = Space::Of(b, variables, true);
  return one.ok() && other.ok() && one->cut().constants == other->cut().constants;
}

absl::Status SetNominalLimits(const IntegrandSpec& density, std::span<Variable> variables) {
  constexpr double kDecades = 100;  // The ratio from which a prior's range gets a log axis.
  if (!AreDerived(variables)) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(const Space space, Space::Of(density, variables, true));
  for (size_t k = 0; k < variables.size(); ++k) {
    Variable& variable = variables[k];
    const Limits& limits = space.limits(k);
    const std::optional<double> low = limits.low.constant, high = limits.high.constant;
    variable.integer = limits.declared.is_discrete;
    if (limits.declared.is_simplex) variable.kind = Variable::Kind::kSimplex;
    variable.log |= limits.declared.prior.find("loguniform") != std::string::npos && low > 0 &&
                    high > kDecades * low.value_or(0);
    const auto beside = [&](double other, double sign) {
      if (std::isinf(other)) return variable.log ? 1.0 : 0.0;
      return variable.log ? other * std::exp2(sign) : other + sign * std::max(1.0, std::abs(other));
    };
    variable.low = low.value_or(beside(high.value_or(INFINITY), -1));
    variable.high = high.value_or(beside(variable.low, 1));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<std::string>> UnusedInputs(const IntegrandSpec& density,
                                                      std::span<const Variable> variables,
                                                      std::string_view init) {
  std::vector<std::string> names;
  if (density.id == kFormula || density.id == kLogFormula) {
    for (const auto& [name, value] : density.params) names.push_back(name);
  }
  for (const auto& [name, table] : density.tables) names.push_back(name);
  if (names.empty()) return names;
  FOAM_ASSIGN_OR_RETURN(Space space, Space::Of(density, variables, true));
  FOAM_RETURN_IF_ERROR(space.ToRegion(density).status());
  std::erase_if(names, [&](const std::string& name) {
    return name == init || space.compiler().WasUsed(name);
  });
  return names;
}

}  // namespace foam
