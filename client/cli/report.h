// Results as text for people. Each ends with a line end.
#pragma once

#include <string>
#include <vector>

#include "foam/v1/service.pb.h"

namespace foam::cli {

std::string ToText(const v1::Foam& foam);
std::string ToText(const std::vector<v1::Foam>& foams);
std::string ToText(const v1::Estimate& estimate);
std::string TraceText(const v1::BuildSummary& build);
std::string ToText(const v1::CheckFoamResponse& check);
std::string ToText(const v1::ListIntegrandsResponse& integrands);
std::string ToText(const v1::ReloadPluginsResponse& reload);
std::string ToText(const std::vector<v1::Rng>& rngs);

using Rows = std::vector<std::vector<std::string>>;
std::string Table(const Rows& rows);
std::string IntegralText(const v1::Estimate& estimate);  // With no line end.

// One line on a foam that has just been made.
std::string Summary(const v1::Foam& foam);

std::string CellCsvHeader(const v1::FoamSpec& spec);
std::string CellCsv(const v1::Cell& cell);

// Text from elsewhere, without the control characters that could drive a terminal.
std::string Printable(std::string text);

}  // namespace foam::cli
