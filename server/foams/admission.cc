#include "server/foams/admission.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/random/philox.h"
#include "core/snapshot/messages.h"
#include "core/snapshot/stored_cells.h"
#include "server/foams/build.h"

namespace foam::server {

absl::Status CheckName(const Limits& limits, const std::string& name) {
  FOAM_RETURN_IF_ERROR(limits.Check(&Limits::name_length, name.size()));
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '-' || c == '.';
  };
  if (name.empty() || name[0] == '-' || name[0] == '.' || !std::ranges::all_of(name, allowed)) {
    return Invalid("'{}' is not a valid name: use letters, digits and _ - . with no - or . first",
                   name);
  }
  return absl::OkStatus();
}

absl::Status CheckLimits(const Limits& limits, const v1::FoamSpec& spec) {
  size_t longest_name =
      std::max({spec.integrand().size(), spec.rng().size(), spec.shared_rng().size()});
  size_t longest_text = std::max(spec.formula().size(), spec.log_formula().size());
  size_t cuts = spec.splits_size();
  for (const v1::Variable& variable : spec.variables())
    longest_name = std::max(longest_name, variable.name().size());
  for (const std::string& name : spec.no_split())
    longest_name = std::max(longest_name, name.size());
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
      {&Limits::dimensions, std::max<uint64_t>(spec.dim(), spec.variables_size())},
      {&Limits::cells, spec.classic().cells()},
      {&Limits::samples, spec.classic().samples()},
      {&Limits::bins, spec.classic().bins()},
      {&Limits::list_length,
       std::max<size_t>({cuts, spec.params().size(), static_cast<size_t>(spec.hints_size()),
                         static_cast<size_t>(spec.no_split_size())})}};
  for (const auto& [limit, amount] : amounts) FOAM_RETURN_IF_ERROR(limits.Check(limit, amount));
  return absl::OkStatus();
}

absl::StatusOr<Definition> Resolve(const Host& host, const v1::FoamSpec& spec) {
  FOAM_RETURN_IF_ERROR(CheckLimits(host.limits, spec));
  if (spec.density_case() == v1::FoamSpec::DENSITY_NOT_SET) {
    return Invalid("give the density with --formula, --log-formula or --integrand");
  }
  if (!spec.shared_rng().empty() && !spec.rng().empty())
    return Invalid("give --rng or --shared-rng, not both");
  FOAM_ASSIGN_OR_RETURN(Definition definition, FromMessage(spec));
  FOAM_ASSIGN_OR_RETURN(const IntegrandInfo* info, host.registry.Find(definition.integrand.id));
  FOAM_ASSIGN_OR_RETURN(definition.integrand, host.registry.Complete(definition.integrand));
  if (definition.variables.empty() || spec.dim() == info->variables.size()) {
    if (!info->variables.empty()) definition.variables = info->variables;
  }
  if (!spec.has_seed()) definition.seed = FreshSeed();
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

absl::Status Admit(Host& host, Catalog::Transaction& transaction,
                   const std::shared_ptr<NamedFoam>& foam) {
  const std::shared_ptr<NamedFoam> old = host.catalog.FindOrNull(foam->name);
  if (old && (old->definition.state() != v1::Foam::FAILED || old->bytes > 0)) {
    return Error(
        absl::StatusCode::kAlreadyExists,
        "the name '{0}' is taken: that foam already exists; pick another, or run `foam delete {0}`",
        foam->name);
  }
  FOAM_RETURN_IF_ERROR(host.limits.Check(&Limits::foams, host.catalog.size() + (old ? 0 : 1)));
  FOAM_RETURN_IF_ERROR(host.limits.Check(&Limits::memory, host.catalog.Bytes() + foam->bytes));
  transaction.Put(RecordKind::kDefinition, foam->name, foam->definition);
  transaction.Put(RecordKind::kSeries, foam->name, foam->SaveSeries(0));
  if (foam->foam) {
    transaction.Put(RecordKind::kCells, foam->name, ToMessage(foam->foam->cells()));
  } else {
    transaction.Erase(RecordKind::kCells, foam->name);
  }
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  if (old) transaction.Hide(*old);
  transaction.Show(foam);
  return absl::OkStatus();
}

absl::Status Remove(Host& host, Catalog::Transaction& transaction, NamedFoam& foam) {
  for (const RecordKind kind : {RecordKind::kDefinition, RecordKind::kCells, RecordKind::kSeries}) {
    transaction.Erase(kind, foam.name);
  }
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  if (foam.build) foam.build->Tell(WasDeleted(foam.name));
  transaction.Hide(foam);
  host.activities.StopFor(foam.name, WasDeleted(foam.name));
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<Generator>> FindGenerator(Catalog::Transaction& transaction,
                                                         const std::string& name) {
  const auto found = transaction.generators().find(name);
  if (found == transaction.generators().end()) {
    return Error(absl::StatusCode::kNotFound,
                 "there is no shared generator called '{0}'; `foam rng create {0}` makes one",
                 name);
  }
  if (!found->second->problem.ok()) {
    return Refused("the shared generator '{}' is damaged: {}", name,
                   MessageOf(found->second->problem));
  }
  return found->second;
}

std::string FreshUid() {
  return fmt::format("{:08x}{:08x}{:08x}", FreshSeed(), FreshSeed(), FreshSeed());
}

}  // namespace foam::server
