// An estimate's means, histograms and scan, as text for people and as JSON.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>

#include "foam/v1/service.pb.h"

namespace foam::cli {

// With the digits that the error leaves.
std::string WithError(double value, double error);
// Whole lines, or nothing.
std::string ObservedText(const v1::Estimate& estimate);
// With the integral.
nlohmann::ordered_json EstimateJson(const v1::Estimate& estimate);

// Of an integration at given values.
std::string RowsText(const v1::GivenRows& given, const v1::Estimate& estimate);
std::string RowsJson(const v1::GivenRows& given, const v1::Estimate& estimate);

}  // namespace foam::cli
