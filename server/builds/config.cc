#include "server/builds/config.h"

#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/text_format.h>
#include <google/protobuf/util/message_differencer.h>

#include <set>

#include "core/base/status.h"
#include "core/snapshot/messages.h"
#include "core/text/text_file.h"
#include "server/catalog/admission.h"
#include "server/catalog/describe.h"
#include "server/catalog/rngs.h"
#include "server/densities/spec.h"
#include "server/log/log.h"

namespace foam::server {
namespace {

namespace pb = google::protobuf;
using Declaration = v1::Config::Declaration;

struct FirstError : pb::io::ErrorCollector {
  void AddError(int line, int column, const std::string& message) override {
    if (text.empty()) text = fmt::format("{}:{}: {}", line + 1, column + 1, message);
  }
  std::string text;
};

absl::Status About(const std::string& name, const absl::Status& status) {
  return status.ok() ? status : Error(status.code(), "--config: '{}': {}", name, MessageOf(status));
}

// The fields in which the declaration, with its defaults, is not what is stored.
std::string Differences(const Limits& limits, const Registry& registry, v1::FoamSpec declared,
                        const v1::FoamSpec& stored) {
  if (!declared.has_seed()) declared.set_seed(stored.seed());
  absl::StatusOr<Definition> definition = Resolve(limits, registry, declared);
  if (!definition.ok()) return "a setting that is refused: " + MessageOf(definition.status());
  if (!definition->shared_rng.empty()) definition->rng = stored.rng();
  declared = ToMessage(*definition);
  std::string names;
  for (int i = 0; i < v1::FoamSpec::descriptor()->field_count(); ++i) {
    const pb::FieldDescriptor* field = v1::FoamSpec::descriptor()->field(i);
    if (pb::util::MessageDifferencer().CompareWithFields(declared, stored, {field}, {field}))
      continue;
    names += (names.empty() ? "" : ", ") + field->name();
  }
  return names;
}

void Compare(const Limits& limits, const Registry& registry, const Declaration& declared,
             NamedFoam& foam) {
  if (Describe(foam).state() == v1::Foam::UNAVAILABLE) return;
  const std::lock_guard lock(foam.mutex);
  const std::string differences =
      Differences(limits, registry, declared.spec(), foam.definition.spec());
  if (differences.empty()) return;
  foam.conflict = fmt::format(
      "the stored foam differs from the one in the server's --config, in {}; it is kept as it is; "
      "to replace it, run `foam delete {}` and restart the server",
      differences, foam.name);
  Log(Level::kWarning, "config-differs", {{"foam", foam.name}, {"note", foam.conflict}});
}

absl::Status CheckNew(const Limits& limits, const Registry& registry, const Declaration& declared) {
  FOAM_RETURN_IF_ERROR(CheckName(limits, declared.name()));
  FOAM_ASSIGN_OR_RETURN(const Definition definition, Resolve(limits, registry, declared.spec()));
  if (definition.integrand.served != Served::kNo)
    return Invalid("a worker's foam cannot be declared");
  return registry.Make(definition.integrand, definition.variables).status();
}

absl::Status ApplyRng(Catalog& catalog, const v1::Rng& declared) {
  v1::CreateRngRequest request;
  *request.mutable_rng() = declared;
  absl::Status status = CreateRng(catalog, request).status();
  if (!absl::IsAlreadyExists(status)) return status;
  Catalog::Transaction transaction = catalog.Begin();
  const v1::StoredRng& stored = transaction.generators().at(declared.name())->state;
  if ((!declared.kind().empty() && declared.kind() != stored.kind()) ||
      (declared.has_seed() && declared.seed() != stored.seed())) {
    Log(Level::kWarning, "config-differs",
        {{"rng", declared.name()},
         {"note", "the stored generator has another kind or seed, and is kept"}});
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<v1::Config> ReadConfig(const std::string& path) {
  FOAM_ASSIGN_OR_RETURN(const std::string text, text::ReadText(path));
  FirstError error;
  pb::TextFormat::Parser parser;
  parser.RecordErrorsTo(&error);
  v1::Config config;
  if (!parser.ParseFromString(text, &config)) return Invalid("{}:{}", path, error.text);
  std::set<std::string> names;
  for (const Declaration& declared : config.foams()) {
    if (!names.insert(declared.name()).second)
      return Invalid("{}: the foam '{}' is declared twice", path, declared.name());
  }
  return config;
}

absl::Status ApplyConfig(Catalog& catalog, const Registry& registry, Builds& builds,
                         const v1::Config& config) {
  std::vector<v1::CreateFoamRequest> missing;
  for (const Declaration& declared : config.foams()) {
    if (const std::shared_ptr<NamedFoam> foam = catalog.FindOrNull(declared.name())) {
      Compare(catalog.limits(), registry, declared, *foam);
      continue;
    }
    FOAM_RETURN_IF_ERROR(About(declared.name(), CheckNew(catalog.limits(), registry, declared)));
    missing.emplace_back().set_name(declared.name());
    *missing.back().mutable_spec() = declared.spec();
  }
  for (const v1::Rng& rng : config.rngs())
    FOAM_RETURN_IF_ERROR(About(rng.name(), ApplyRng(catalog, rng)));
  // A feed that is dropped, not cancelled, leaves its build running.
  for (const v1::CreateFoamRequest& request : missing)
    FOAM_RETURN_IF_ERROR(About(request.name(), builds.CreateFoam(request).status()));
  return absl::OkStatus();
}

bool IsBuilding(const Catalog& catalog, const v1::Config& config) {
  return std::ranges::any_of(config.foams(), [&](const Declaration& declared) {
    const std::shared_ptr<NamedFoam> foam = catalog.FindOrNull(declared.name());
    return foam && Describe(*foam).state() == v1::Foam::BUILDING;
  });
}

}  // namespace foam::server
