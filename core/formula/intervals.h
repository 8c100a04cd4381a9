// Interval arithmetic: what each operation can give for operands in given ranges.
//
// A bound holds for every result that is a number. It says nothing of NaN, and is not widened for
// rounding: it serves to find peaks that are orders of magnitude higher than expected.
#pragma once

#include "core/base/interval.h"
#include "core/formula/operation.h"

namespace foam::formula {

Interval Hull(Interval a, Interval b);

// `same` says that the first two operands are one number, as in x * x.
Interval Bound(Op op, Interval a, Interval b, Interval c, bool same);

// The rule for a scalar function, which comes as the first argument.
using BoundRule = Interval (*)(ScalarFunction, Interval, Interval);

namespace rules {

Interval Rising(ScalarFunction f, Interval a, Interval b);      // With each operand.
Interval Falling(ScalarFunction f, Interval a, Interval b);     // Of one operand.
Interval OfSizes(ScalarFunction f, Interval a, Interval b);     // Rises with |a| and |b|.
Interval EitherOne(ScalarFunction f, Interval a, Interval b);   // Is one of its operands.
Interval Gamma(ScalarFunction f, Interval a, Interval b);       // Or its logarithm.
Interval Bessel(ScalarFunction f, Interval a, Interval b);      // J of any order.
Interval Angle(ScalarFunction f, Interval a, Interval b);       // atan2
Interval Remainder(ScalarFunction f, Interval a, Interval b);   // fmod, mod
Interval SignedSize(ScalarFunction f, Interval a, Interval b);  // copysign

}  // namespace rules

}  // namespace foam::formula
