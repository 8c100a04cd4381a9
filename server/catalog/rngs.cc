#include "server/catalog/rngs.h"

#include "core/base/status.h"
#include "core/random/philox.h"
#include "core/snapshot/snapshot.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"

namespace foam::server {
namespace {

// The foams that draw from each generator. Needs a transaction.
std::map<std::string, std::vector<std::string>> Users(const Catalog& catalog) {
  std::map<std::string, std::vector<std::string>> users;
  for (const std::shared_ptr<NamedFoam>& shown : catalog.List()) {
    for (const std::shared_ptr<NamedFoam>& foam : {shown, catalog.NomineeFor(shown->name)}) {
      if (foam && !foam->definition.spec().shared_rng().empty())
        users[foam->definition.spec().shared_rng()].push_back(foam->name);
    }
  }
  return users;
}

v1::Rng Describe(const Generator& generator, size_t users) {
  v1::Rng rng;
  rng.set_name(generator.name);
  rng.set_kind(generator.state.kind());
  rng.set_seed(generator.state.seed());
  rng.set_foams(users);
  rng.set_problem(MessageOf(generator.problem));
  return rng;
}

}  // namespace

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

absl::StatusOr<v1::Rng> CreateRng(Catalog& catalog, const v1::CreateRngRequest& request) {
  const v1::Rng& asked = request.rng();
  FOAM_RETURN_IF_ERROR(CheckName(catalog.limits(), asked.name()));
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::name_length, asked.kind().size()));
  const std::string kind = asked.kind().empty() ? "mt19937" : asked.kind();
  const uint64_t seed = asked.has_seed() ? asked.seed() : FreshSeed();
  FOAM_ASSIGN_OR_RETURN(const auto rng, KnownRngs().Seed(kind, seed));
  const auto generator = std::make_shared<Generator>();
  generator->name = asked.name();
  generator->state = ToMessage(*rng, kind, seed);

  Catalog::Transaction transaction = catalog.Begin();
  if (transaction.generators().contains(asked.name())) {
    return Error(absl::StatusCode::kAlreadyExists,
                 "the name '{}' is taken: that generator already exists", asked.name());
  }
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::foams, transaction.generators().size() + 1));
  transaction.Put(RecordKind::kRng, generator->name, generator->state);
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  transaction.generators()[generator->name] = generator;
  return Describe(*generator, 0);
}

absl::StatusOr<v1::ListRngsResponse> ListRngs(Catalog& catalog,
                                              const v1::ListRngsRequest& request) {
  Catalog::Transaction transaction = catalog.Begin();
  auto users = Users(catalog);
  const auto& generators = transaction.generators();
  v1::ListRngsResponse response;
  for (auto entry = generators.upper_bound(request.page_token()); entry != generators.end();
       ++entry) {
    if (static_cast<size_t>(response.rngs_size()) == PageSize(request.page_size())) {
      response.set_next_page_token(response.rngs().rbegin()->name());
      break;
    }
    *response.add_rngs() = Describe(*entry->second, users[entry->first].size());
  }
  return response;
}

absl::StatusOr<v1::DeleteRngResponse> DeleteRng(Catalog& catalog,
                                                const v1::DeleteRngRequest& request) {
  const std::string& name = request.name();
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::name_length, name.size()));
  Catalog::Transaction transaction = catalog.Begin();
  if (!transaction.generators().contains(name)) return FindGenerator(transaction, name).status();
  if (const std::vector<std::string> users = Users(catalog)[name]; !users.empty()) {
    return Refused("the generator '{}' is in use by {} foam(s), such as '{}'; delete them first",
                   name, users.size(), users[0]);
  }
  transaction.Erase(RecordKind::kRng, name);
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  transaction.generators().erase(name);
  return v1::DeleteRngResponse();
}

}  // namespace foam::server
