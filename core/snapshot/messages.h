// Between the core's values and their protobuf messages.
#pragma once

#include "absl/status/statusor.h"
#include "core/foam/definition.h"
#include "core/generate/batch.h"
#include "foam/v1/resources.pb.h"

namespace foam {

// Fills in the defaults, but for the seed, and checks only that the fields do not contradict each
// other: see Validate. The variables stay empty if the spec gives none.
// A text file with more than `most_values` numbers is refused before they are read.
absl::StatusOr<Definition> FromMessage(const v1::FoamSpec& spec, size_t most_values = SIZE_MAX);
v1::FoamSpec ToMessage(const Definition& definition);
// With each element of an array as one.
uint64_t DimensionOf(const v1::FoamSpec& spec);

v1::Variable ToMessage(const Variable& variable);
v1::Resonance ToMessage(const Resonance& resonance);
Resonance FromMessage(const v1::Resonance& message);
v1::Integrand ToMessage(const IntegrandInfo& info);
absl::StatusOr<IntegrandInfo> FromMessage(const v1::Integrand& integrand);
v1::Tally ToMessage(const Tally& tally);
v1::TraceStep ToMessage(const TraceStep& step);
TraceStep FromMessage(const v1::TraceStep& message);

v1::Position ToMessage(Position position);
inline Position FromMessage(const v1::Position& position) {
  return {position.trial(), position.copies()};
}

v1::Settings SettingsOf(std::string_view message);
void AddWarnings(const Warnings& warnings,
                 google::protobuf::RepeatedPtrField<v1::Warning>* messages);

}  // namespace foam
