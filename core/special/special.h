// Special functions of real numbers, as SciPy defines them. They never throw: outside its domain a
// function gives NaN, and past the range of a double 0 or an infinity.
#pragma once

namespace foam::special {

double ScaledErfc(double x);  // exp(x^2) erfc(x)
double ErfInverse(double x);
double ErfcInverse(double x);
double LogNdtr(double x);  // Of the normal distribution function.
double Ndtri(double p);    // Its inverse.
// Of the normal chance between a and b, over the highest value that exp(-x^2 / 2) has there.
double LogScaledNormalMass(double a, double b);
// The parts of exp(-z^2) erfc(-i z), for z = x + i y.
double FaddeevaReal(double x, double y);
double FaddeevaImaginary(double x, double y);
// `gamma` is the half width of the Cauchy distribution.
double Voigt(double x, double sigma, double gamma);

double Gamma(double x);  // Exact for whole numbers.
double LogGamma(double x);
double Digamma(double x);
double StirlingRest(double x);           // log x! - (x log x - x)
double Deviance(double x, double mean);  // x log(x / mean) + mean - x
double LogBeta(double a, double b);      // Of its absolute value.
double Beta(double a, double b);
double Choose(double n, double k);     // Exact for whole numbers, up to 2^53.
double LogStudentTop(double freedom);  // Of Student's density at 0.
// The incomplete functions, regularised.
double GammaP(double a, double x);
double GammaQ(double a, double x);
double BetaI(double a, double b, double x);

double BesselI(double order, double x);
double BesselK(double order, double x);
double ScaledBesselI(double order, double x);  // Times exp(-|x|).
double ScaledBesselK(double order, double x);  // Times exp(x).

// The real part of Li2.
double Dilog(double x);
// Of the density whose Laplace transform is s^s.
double LogLandau(double x);

}  // namespace foam::special
