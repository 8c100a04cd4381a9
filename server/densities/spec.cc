#include "server/densities/spec.h"

#include <algorithm>
#include <cmath>

#include "core/base/status.h"
#include "core/formula/limits.h"
#include "core/random/philox.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/stored_tables.h"

namespace foam::server {
namespace {

// Once files have been read. Their outlines go into every description of the foam.
absl::Status CheckTables(const Limits& limits, const Tables& tables) {
  constexpr size_t kLongestOutline = 1 << 20;
  size_t bytes = 0, outline = 0;
  for (const auto& [name, table] : tables) {
    bytes += table.size() * sizeof(double);
    for (const Column& column : table.columns)
      outline += 16 + column.name.size() + column.alias.size() + column.problem.size();
  }
  if (outline > kLongestOutline)
    return Invalid("the tables have too many columns, or too long names for them");
  return limits.Check(&Limits::data_size, bytes + outline);
}

}  // namespace

absl::Status CheckLimits(const Limits& limits, const v1::FoamSpec& spec) {
  size_t longest_name = std::max(
      {spec.integrand().size(), spec.init().size(), spec.rng().size(), spec.shared_rng().size()});
  size_t longest_text = std::max(spec.formula().size(), spec.log_formula().size());
  size_t in_channels = 0;
  for (const v1::UserChannel& channel : spec.channels()) in_channels += channel.ByteSizeLong();
  longest_text = std::max({longest_text, spec.cut().size(), in_channels});
  size_t cuts = spec.splits_size();
  for (const v1::Variable& variable : spec.variables()) {
    longest_name = std::max(longest_name, variable.name().size());
    longest_text =
        std::max({longest_text, variable.low_formula().size(), variable.high_formula().size(),
                  variable.prior().size(), variable.phase_space().ByteSizeLong()});
  }
  for (const auto& [name, table] : spec.tables())
    longest_name = std::max(longest_name, name.size());
  for (const auto* names : {&spec.no_split(), &spec.given()}) {
    for (const std::string& name : *names) longest_name = std::max(longest_name, name.size());
  }
  for (const auto& [name, value] : spec.params()) {
    longest_name = std::max(longest_name, name.size());
    longest_text = std::max(longest_text, value.size());
  }
  for (const v1::Split& split : spec.splits()) {
    longest_name = std::max(longest_name, split.variable().size());
    cuts += std::max(split.at_size(), 1) - 1;
  }
  const std::pair<uint64_t Limits::*, uint64_t> amounts[] = {
      {&Limits::name_length, longest_name},
      {&Limits::formula_length, longest_text},
      {&Limits::dimensions, DimensionOf(spec)},
      {&Limits::data_size, TableBytes(spec)},
      {&Limits::cells, spec.classic().cells()},
      {&Limits::samples, spec.classic().samples()},
      {&Limits::bins, spec.classic().bins()},
      {&Limits::list_length, std::max<size_t>({cuts, spec.params().size(), spec.tables().size(),
                                               static_cast<size_t>(spec.hints_size()),
                                               static_cast<size_t>(spec.given_size()),
                                               static_cast<size_t>(spec.no_split_size())})}};
  for (const auto& [limit, amount] : amounts) FOAM_RETURN_IF_ERROR(limits.Check(limit, amount));
  return absl::OkStatus();
}

absl::StatusOr<Definition> Resolve(const Limits& limits, const Registry& registry,
                                   const v1::FoamSpec& spec) {
  FOAM_RETURN_IF_ERROR(CheckLimits(limits, spec));
  if (spec.density_case() == v1::FoamSpec::DENSITY_NOT_SET) {
    return Invalid("give the density with --formula, --log-formula or --integrand");
  }
  if (!spec.shared_rng().empty() && !spec.rng().empty())
    return Invalid("give --rng or --shared-rng, not both");
  FOAM_ASSIGN_OR_RETURN(Definition definition,
                        FromMessage(spec, limits.data_size / sizeof(double)));
  const absl::StatusOr<const IntegrandInfo*> found = registry.Find(definition.integrand.id);
  if (found.ok()) {
    const IntegrandInfo& info = **found;
    FOAM_ASSIGN_OR_RETURN(definition.integrand, registry.Complete(definition.integrand));
    definition.integrand.served = info.served;
    if (!info.variables.empty() &&
        (definition.variables.empty() || spec.dim() == info.variables.size()))
      definition.variables = info.variables;
    FOAM_RETURN_IF_ERROR(CheckDimension(info, definition.variables));
  } else if (definition.integrand.served == Served::kNo) {
    return found.status();
  }
  if (!spec.has_seed()) definition.seed = FreshSeed();
  FOAM_RETURN_IF_ERROR(CheckTables(limits, definition.integrand.tables));
  FOAM_RETURN_IF_ERROR(SetNominalLimits(definition.integrand, definition.variables));
  FOAM_RETURN_IF_ERROR(Validate(definition));
  return definition;
}

uint64_t BytesToBuild(const Definition& definition) {
  const uint64_t dim = definition.variables.size();
  if (definition.method == Method::kAuto) {
    const auto calls = static_cast<double>(definition.max_calls.value_or(kDefaultMaxCalls));
    return static_cast<uint64_t>(std::min(calls, 1000 * std::sqrt(calls))) * (16 + 4 * dim);
  }
  // The tree, the sampler, and the copies made while storing them.
  return std::min(definition.classic.cells, definition.max_calls.value_or(UINT64_MAX)) *
         (200 + 8 * dim);
}

Warning UnusedInput(const std::string& name, bool is_table) {
  return {"unused-input", fmt::format("the {} '{}' is never used; is its name mistyped?",
                                      is_table ? "table" : "parameter", name)};
}

}  // namespace foam::server
