// Changing one axis of a shape. None of these touches the shear.
#pragma once

#include "core/cells/shape.h"

namespace foam {

// The integral of exp over a piece whose logarithm goes from a to b.
double PieceMass(double a, double b, double width);

// Beyond its ends, a profile goes on with its outer pieces, but does not rise.
size_t PieceAt(const Profile& profile, double t);
double HeightAt(const Profile& profile, double t);

// The logarithm of the integral of exp(height).
double LogMass(const Profile& profile);

// The t below which this share of the mass lies.
double Quantile(const Profile& profile, double share);

double LeastHeight(const Profile& profile, std::pair<double, double> range);

// Cuts or extends the profile to a new range. It never rises beyond its old ends.
void Restrict(Profile& profile, std::pair<double, double> range);

// Raising to a power below 1 lifts a tail against the bulk by at most this logarithm. Without a
// limit, the vast surroundings of a needle would outweigh it.
inline constexpr double kMostLift = 6;
void Flatten(Profile& profile, double power);

// Splits each piece that would get enough of `points` drawn from the profile to the given power.
void Bisect(Profile& profile, double power, double points);

// If the profile rises ever more steeply towards one end, as at an integrable singularity, goes on
// with that power law in geometric steps. Bisecting alone would take dozens of rounds to get there.
void ContinuePowerLaw(Profile& profile, bool at_upper_end);

// Removes the knots that matter least, while they matter less than `tolerance` or are too many. A
// knot matters by how far it lies from its neighbours' line, and by the mass around it.
void Prune(Profile& profile, double tolerance);

// Lifts the tails to a level that adds this share to the mass. That bounds the weights where
// a fit has extrapolated badly, and keeps every point's probability positive. Also fills narrow
// notches.
inline constexpr double kFloorShare = 1e-4;
void Floor(Profile& profile);

// Where a level profile reaches far beyond the range `seen`, makes it fall off in geometric steps.
// A fit could not find that itself, having no points there.
void Taper(Profile& profile, std::pair<double, double> seen);

// A bell with heavy tails, like Student's t.
Profile Bell(double centre, double width, std::pair<double, double> range);

// Whether there is room for a knot or a cut strictly between the two, with digits to spare.
bool HasRoom(double low, double high);

}  // namespace foam
