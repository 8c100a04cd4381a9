// Results as one line of JSON, without its line end. Keys are a contract: add, but never rename. A
// number that is unknown or beyond the range of a double is null.
#pragma once

#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

#include "client/cli/run_summary.h"
#include "foam/v1/service.pb.h"

namespace foam::cli {

using Warnings = google::protobuf::RepeatedPtrField<v1::Warning>;

std::string ToJson(const v1::Foam& foam);
std::string ToJson(const std::vector<v1::Foam>& foams);
std::string ToJson(const v1::Estimate& estimate);
std::string ToJson(const RunSummary& summary);
std::string ToJson(const v1::Cell& cell);
std::string ToJson(const v1::CheckFoamResponse& check);
std::string ToJson(const v1::SnapshotResponse& snapshot);
std::string ToJson(const v1::ListIntegrandsResponse& integrands);
std::string ToJson(const v1::ReloadPluginsResponse& reload);
std::string ToJson(const v1::Rng& rng);
std::string ToJson(const std::vector<v1::Rng>& rngs);
std::string ToJson(std::initializer_list<std::pair<const char*, std::string>> texts);
std::string DefinitionJson(const v1::Foam& foam);
std::string DeletedJson(const std::vector<std::string>& deleted,
                        const std::vector<std::string>& missing);
std::string SampleJson(const std::string& file, uint64_t events, uint64_t trials,
                       const Warnings& warnings);

}  // namespace foam::cli
