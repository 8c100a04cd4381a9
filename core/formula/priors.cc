#include "core/formula/priors.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/formula/functions/functions.h"

namespace foam::formula {
namespace {

using Kind = Variable::Kind;

std::string StemOf(const Variable& variable) {
  return variable.name.substr(0, variable.name.find('['));
}

struct Prior {
  std::string family, text;

  bool Has(const char* method) const { return FindFunction(family + method) != nullptr; }
  bool IsOfSimplex() const { return WithoutLibrary(family) == "dirichlet"; }
};

absl::StatusOr<Prior> PriorOf(const Variable& variable) {
  const std::string text(absl::StripAsciiWhitespace(variable.prior));
  const size_t open = text.find('(');
  const Prior prior{std::string(absl::StripAsciiWhitespace(text.substr(0, open))),
                    open == std::string::npos ? text + "()" : text};
  if (variable.HasFormula()) return Invalid("{} has both limits and a prior", variable.name);
  if ((prior.Has(".cdf") || prior.IsOfSimplex()) && prior.text.ends_with(')')) return prior;
  std::vector<std::string> families;
  for (const std::string& name : BuiltInNames()) {
    if (name.ends_with(".cdf")) families.push_back(name.substr(0, name.find('.')));
  }
  return Invalid(
      "the prior of {} must be a distribution that has a cdf, such as norm(0, 5), not '{}'{}",
      variable.name, text.substr(0, 80), Suggestion(prior.family, families));
}

// The elements of one array, or one variable.
absl::Status Declare(std::span<const Variable> array, Declarations& all) {
  const std::string stem = StemOf(array[0]);
  const Kind kind = array[0].kind;
  const auto add = [&](const std::string& term) {
    all.log_prior += (all.log_prior.empty() ? "" : " + ") + term;
  };
  std::string rest = "1";
  for (size_t i = 0; i < array.size(); ++i) {
    const Variable& variable = array[i];
    Declared& own =
        all.variables.emplace_back(Declared{variable.low_formula, variable.high_formula});
    if (kind == Kind::kMomentum) continue;
    FOAM_ASSIGN_OR_RETURN(const Prior prior, variable.prior.empty() ? Prior() : PriorOf(variable));
    own.is_simplex = kind == Kind::kSimplex || prior.IsOfSimplex();
    own.is_discrete = variable.integer || prior.Has(".logpmf");
    if (variable.kind != kind ||
        ((kind != Kind::kPlain || own.is_simplex) &&
         (array.size() < 2 || own.is_discrete || variable.prior != array[0].prior))) {
      return Invalid(
          "to be ordered or a simplex, {0} must be an array such as {0}[3], of real numbers with "
          "one "
          "prior",
          stem);
    }
    if (own.is_simplex) {
      if (variable.HasFormula() || variable.log || (!prior.text.empty() && !prior.IsOfSimplex()))
        return Invalid("the simplex {} takes no limits, and no prior but dirichlet", stem);
      own = {"0", rest, "", false, i + 1 == array.size(), true};
      rest += " - " + variable.name;
      if (i == 0 && !prior.text.empty()) add(fmt::format("{}.logpdf({})", prior.text, stem));
      continue;
    }
    if (!prior.text.empty()) {
      own.prior = prior.text;
      own.low = prior.text + ".support()[0]";
      own.high = prior.text + ".support()[1]";
      add(fmt::format("{}.log{}({})", prior.text, prior.Has(".logpmf") ? "pmf" : "pdf",
                      variable.name));
    }
    if (kind != Kind::kOrdered || i == 0) continue;
    own.low = array[i - 1].name;
    // Of independent draws, this is the one order among all.
    if (!prior.text.empty()) add(fmt::format("log({})", i + 1));
  }
  return absl::OkStatus();
}

// Doubles in their order, as whole numbers.
int64_t Mirrored(int64_t bits) { return bits < 0 ? INT64_MIN - bits : bits; }

}  // namespace

absl::StatusOr<Declarations> ReadDeclarations(std::span<const Variable> variables) {
  Declarations all;
  while (!variables.empty()) {
    const auto end = std::ranges::find_if(
        variables, [stem = StemOf(variables[0])](const Variable& v) { return StemOf(v) != stem; });
    FOAM_RETURN_IF_ERROR(Declare({variables.begin(), end}, all));
    variables = {end, variables.end()};
  }
  return all;
}

std::optional<Focus> FocusOf(const Integrand& cdf, size_t axis, std::span<const double> typical) {
  constexpr double kLevels[] = {0.25, 0.5, 0.75};
  constexpr double kBetweenQuartiles = 8.0 / 3;  // Of an AxisMap, in its scales.
  constexpr auto kFar = std::bit_cast<int64_t>(1e290);
  Points at(typical.size(), std::size(kLevels));
  std::vector<std::pair<int64_t, int64_t>> brackets(at.size(), {-kFar, kFar});
  const auto middle = [&](size_t q) {
    return std::midpoint(brackets[q].first, brackets[q].second);
  };
  for (size_t q = 0; q < at.size(); ++q) at.Set(q, typical);
  for (int step = 0; step < 64; ++step) {
    for (size_t q = 0; q < at.size(); ++q) at[axis][q] = std::bit_cast<double>(Mirrored(middle(q)));
    double shares[kLanes];
    cdf.Evaluate(at, shares).IgnoreError();
    for (size_t q = 0; q < at.size(); ++q) {
      if (std::isnan(shares[q])) return std::nullopt;
      const int64_t tried = middle(q);
      (shares[q] < kLevels[q] ? brackets[q].first : brackets[q].second) = tried;
    }
  }
  const auto quartile = [&](size_t q) {
    return std::bit_cast<double>(Mirrored(brackets[q].second));
  };
  return Focus{quartile(1), (quartile(2) - quartile(0)) / kBetweenQuartiles};
}

}  // namespace foam::formula
