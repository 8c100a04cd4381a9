#include "server/catalog/admission.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "core/base/status.h"
#include "core/random/philox.h"
#include "core/snapshot/stored_cells.h"
#include "server/log/log.h"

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

namespace {

void DropNominee(Catalog::Transaction& transaction, const std::string& name,
                 const absl::Status& reason) {
  if (const std::shared_ptr<NamedFoam> nominee = transaction.catalog().NomineeFor(name))
    transaction.Retire(*nominee, reason);
}

absl::Status Superseded(const std::string& name) {
  return Error(absl::StatusCode::kAborted, "a later request has replaced '{}'", name);
}

}  // namespace

bool HoldsNothing(const NamedFoam& foam) {
  return foam.Standing().state == v1::Foam::FAILED && !foam.foam;
}

absl::Status Nominate(Catalog::Transaction& transaction, const std::shared_ptr<NamedFoam>& foam) {
  const Catalog& catalog = transaction.catalog();
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::memory, catalog.Bytes() + foam->Bytes()));
  DropNominee(transaction, foam->name, Superseded(foam->name));
  transaction.Nominate(foam);
  return absl::OkStatus();
}

absl::Status Admit(Catalog::Transaction& transaction, const std::shared_ptr<NamedFoam>& foam,
                   bool replace) {
  const Catalog& catalog = transaction.catalog();
  const std::shared_ptr<NamedFoam> old = catalog.FindOrNull(foam->name);
  if (old && !replace && !HoldsNothing(*old)) {
    return Error(absl::StatusCode::kAlreadyExists,
                 "the name '{0}' is taken: that foam already exists; pick another, run `foam "
                 "delete {0}`, or create it with --replace",
                 foam->name);
  }
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::foams, catalog.size() + (old ? 0 : 1)));
  FOAM_RETURN_IF_ERROR(catalog.limits().Check(&Limits::memory, catalog.Bytes() + foam->Bytes()));
  transaction.Put(RecordKind::kDefinition, foam->name, foam->definition);
  transaction.Put(RecordKind::kSeries, foam->name, foam->SaveSeries(0));
  if (foam->foam) {
    transaction.Put(RecordKind::kCells, foam->name, ToMessage(foam->foam->cells()));
  } else {
    transaction.Erase(RecordKind::kCells, foam->name);
  }
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  DropNominee(transaction, foam->name, Superseded(foam->name));
  transaction.Show(foam);
  return absl::OkStatus();
}

absl::Status Remove(Catalog::Transaction& transaction, NamedFoam& foam) {
  for (const RecordKind kind : {RecordKind::kDefinition, RecordKind::kCells, RecordKind::kSeries}) {
    transaction.Erase(kind, foam.name);
  }
  FOAM_RETURN_IF_ERROR(transaction.Commit());
  DropNominee(transaction, foam.name, WasDeleted(foam.name));
  transaction.Retire(foam, WasDeleted(foam.name));
  return absl::OkStatus();
}

absl::StatusOr<v1::DeleteFoamResponse> DeleteFoam(Catalog& catalog,
                                                  const v1::DeleteFoamRequest& request) {
  Catalog::Transaction transaction = catalog.Begin();
  FOAM_ASSIGN_OR_RETURN(const std::shared_ptr<NamedFoam> foam,
                        catalog.Find(request.name(), request.uid()));
  FOAM_RETURN_IF_ERROR(Remove(transaction, *foam));
  Log(Level::kInfo, "deleted", {{"foam", foam->name}});
  return v1::DeleteFoamResponse();
}

std::string FreshUid() {
  return fmt::format("{:08x}{:08x}{:08x}", FreshSeed(), FreshSeed(), FreshSeed());
}

}  // namespace foam::server
