#include "core/observe/expressions.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/base/text.h"
#include "core/foam/given/order.h"
#include "core/formula/compiler.h"
#include "core/formula/limits.h"

namespace foam {
namespace {

using Shared = std::shared_ptr<const Integrand>;

// A formula of a wide point, and then of the values of other densities. The first of `densities` is
// the foam's own, and those that it does not use are null.
class WithDensities final : public Integrand {
 public:
  WithDensities(Shared formula, std::vector<Shared> densities, const Foam& own)
      : formula_(std::move(formula)),
        densities_(std::move(densities)),
        policy_(own.definition().policy),
        dim_(own.variables()),
        width_(own.width()) {}

  absl::Status Evaluate(const Points& points, double* values) const override {
    return EvaluateAll(points, {}, values);
  }

  absl::Status EvaluateAll(const Points& points, const Control& control,
                           double* values) const override {
    const Points narrow = points.First(dim_);
    Points outputs(width_ - points.dim(), points.size());
    if (densities_[0] && outputs.dim() > 0) {
      std::vector<double> f(Padded(points.size()));
      FOAM_RETURN_IF_ERROR(densities_[0]->EvaluateWithOutputs(narrow, control, f.data(), outputs));
    }
    Points all = points.Beside(outputs.Beside(Points(densities_.size() - 1, points.size())));
    for (size_t j = 0; j < densities_.size(); ++j) {
      if (!densities_[j]) continue;
      double* const f = all[width_ - 1 + j];
      if (j > 0) FOAM_RETURN_IF_ERROR(densities_[j]->EvaluateAll(narrow, control, f));
      const double zero = densities_[j]->is_log() ? -INFINITY : 0;
      std::replace_if(
          f, f + points.size(), [&](double x) { return policy_.nan_as_zero && std::isnan(x); },
          zero);
    }
    return formula_->EvaluateAll(all, control, values);
  }

  std::optional<double> cost() const override {
    double total = formula_->cost().value_or(0);
    for (const Shared& density : densities_) total += density ? density->cost().value_or(0) : 0;
    return total;
  }

 private:
  Shared formula_;
  std::vector<Shared> densities_;
  ValuePolicy policy_;
  size_t dim_, width_;
};

// Events cannot stand for another region than their own.
absl::Status CheckSameRegion(const Foam& foam, const Definition& other) {
  if (foam.region() == nullptr) return absl::OkStatus();
  FOAM_ASSIGN_OR_RETURN(auto region, MakeRegion(other.integrand, InOrderOfCells(other)));
  if (foam.cells().channels) region = region->Through(foam.cells().channels);
  if (!HaveSameCut(foam.definition().integrand, other.integrand, other.variables))
    return Invalid("that changes the cut; use --scan, or a fork");
  constexpr size_t kProbes = 64;
  Points here(foam.dim(), kProbes);
  for (size_t k = 0; k < foam.dim(); ++k) {
    for (size_t i = 0; i < kProbes; ++i) {
      const double u = (static_cast<double>((i * (2 * k + 1)) % kProbes) + 0.5) / kProbes;
      here[k][i] = foam.density().domain().axis(k).ToUser(u);
    }
  }
  Points there = here;
  foam.region()->ToUser(here);
  region->ToUser(there);
  const std::vector<double> own = foam.region()->LogPriors(here), others = region->LogPriors(there);
  for (size_t i = 0; i < kProbes; ++i) {
    if (here.Get(i) != there.Get(i)) return Invalid("that moves the limits; use --scan, or a fork");
    if (std::abs(own[i] - others[i]) > 0)
      return Invalid("that changes a prior; use --scan, or a fork");
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Definition> WithParams(Definition definition, const Params& changes) {
  Params& params = definition.integrand.params;
  std::vector<std::string> names;
  for (const auto& [name, value] : params) names.push_back(name);
  for (const auto& [name, value] : changes) {
    if (!params.contains(name)) {
      return Invalid("the density has no parameter '{}' (it has: {}){}", name,
                     names.empty() ? "none" : List(names), Suggestion(name, names));
    }
    params[name] = value;
  }
  return definition;
}

Expressions::Expressions(const Foam& foam, DensityMaker make)
    : foam_(foam), make_(std::move(make)) {}
Expressions::~Expressions() = default;

absl::StatusOr<Shared> Expressions::Compile(const std::string& text, const std::string& name) {
  constexpr size_t kMostDensities = 65;
  const Definition& definition = foam_.definition();
  const size_t own_axis = foam_.width() - 1;
  if (!compiler_) {
    std::vector<Variable> known = definition.variables;
    for (const std::string& output : foam_.density().outputs()) known.push_back({output});
    FOAM_ASSIGN_OR_RETURN(compiler_, formula::Compiler::Open(definition.integrand, known));
  }
  const auto axis_for = [&](const Params& changes) -> absl::StatusOr<uint32_t> {
    const size_t place = std::ranges::find(changes_, changes) - changes_.begin();
    if (place == kMostDensities)
      return Invalid("at most {} other values of the parameters can be used", kMostDensities - 1);
    if (place == changes_.size()) {
      FOAM_ASSIGN_OR_RETURN(const Definition other, WithParams(definition, changes));
      FOAM_RETURN_IF_ERROR(CheckSameRegion(foam_, other));
      FOAM_ASSIGN_OR_RETURN(Shared density, make_(other));
      densities_.push_back(std::move(density));
      changes_.push_back(changes);
    }
    return own_axis + place;
  };
  FOAM_ASSIGN_OR_RETURN(const auto compiled,
                        compiler_->Compile(text, {axis_for, foam_.integrand()->is_log()}, name));
  if (compiled.axes.empty() || compiled.axes.back() < foam_.variables()) return compiled.function;
  std::vector<Shared> densities(densities_.size());
  for (const uint32_t axis : compiled.axes) {
    const size_t place = std::max<size_t>(axis, own_axis) - own_axis;
    if (axis >= foam_.variables()) densities[place] = densities_[place];
  }
  read_density_ |= densities[0] != nullptr;
  return std::make_shared<WithDensities>(compiled.function, std::move(densities), foam_);
}

absl::Status CheckLabels(std::span<const std::string> labels) {
  constexpr size_t kLongest = 256;
  std::set<std::string> seen;
  for (const std::string& label : labels) {
    if (label.empty() || label.size() > kLongest || std::ranges::any_of(label, absl::ascii_iscntrl))
      return Invalid("a label has 1 to {} bytes, on one line; write LABEL=FORMULA", kLongest);
    if (!seen.insert(label).second)
      return Invalid("the label '{}' is taken; give each its own, as in LABEL=FORMULA", label);
  }
  return absl::OkStatus();
}

}  // namespace foam
