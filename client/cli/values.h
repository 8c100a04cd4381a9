// Reading the values of flags. Each throws std::invalid_argument, with what it expected.
#pragma once

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "foam/v1/service.pb.h"

namespace foam::cli {

// A whole number, which may be written 1e6.
uint64_t ParseCount(const std::string& text);
// A number, inf, or a multiple of pi such as -pi, 2*pi or pi/2.
double ParseReal(const std::string& text);
// NAME=VALUE
std::pair<std::string, std::string> ParseAssignment(const std::string& text);
// NAME=LO:HI[:log|:int|:ordered], NAME=simplex or NAME~PRIOR[:ordered], where NAME may end in
// [COUNT] and a limit may be a formula.
v1::Variable ParseVariable(const std::string& text);
// NAME=ENERGY:MASS,MASS,...[:partons], each of which may be a formula.
v1::Variable ParseParticles(const std::string& text);
// PARTICLE,PARTICLE,...=MASS:WIDTH
v1::Resonance ParseResonance(const std::string& text);
// VARIABLE=FORMULA,...:DENSITY
v1::UserChannel ParseChannel(const std::string& text);
// At the commas that are in no brackets.
std::vector<std::string> SplitList(const std::string& text);
// At the colons that are not part of a formula.
std::vector<std::string> SplitRange(const std::string& text);
// [LABEL=]FORMULA. With no label, the formula is its own.
v1::Expression ParseExpression(const std::string& text);
// [LABEL=]AXIS[:AXIS], where an axis is FORMULA:BINS:LO:HI[:log] or FORMULA:EDGE,EDGE,...
v1::HistogramSpec ParseHistogram(const std::string& text);
// PARAM=A,B,...
v1::ScanAxis ParseScan(const std::string& text);
// NAME=A,B,...
v1::Split ParseSplit(const std::string& text);
// X0,X1,...
v1::Point ParsePoint(const std::string& text);

}  // namespace foam::cli
