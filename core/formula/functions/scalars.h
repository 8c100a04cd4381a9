// Steps that several of the libraries use. They have no vector form.
#pragma once

#include "core/formula/graph.h"

namespace foam::formula {

template <double (*F)(double), BoundRule kRule>
Term Scalar(Term a) {
  return a.Call([](double x, double /*unused*/) { return F(x); }, a, kRule);
}

inline Term Provided(Term sound, Term value) { return sound.Select(value, sound.Constant(NAN)); }

Term Log1p(Term x);
Term LogAddExp(Term a, Term b);
// x log(y) and x log(1 + y), which are 0 where x is.
Term XLogY(Term x, Term y);
Term XLog1pY(Term x, Term y);

Term LogGamma(Term x);
Term LogBeta(Term a, Term b);
Term LogPoisson(Term count, Term mean);
Term LogBinomial(Term successes, Term failures, Term p);
Term LogScaledNormalMass(Term a, Term b);
Term Ndtr(Term x);
Term LogNdtr(Term x);
Term Ndtri(Term p);
Term I0e(Term x);
Term LogLandau(Term x);
Term LogCrystalBall(Term z, Term beta, Term m);  // It is 0 at the top.
Term LogCrystalBallMass(Term beta, Term m);

}  // namespace foam::formula
