// Special functions of real numbers, as SciPy defines them. They never throw: outside its domain a
// function gives NaN, and past the range of a double 0 or an infinity.
#pragma once

namespace foam::special {

double ScaledErfc(double x);  // exp(x^2) erfc(x)
double ErfInverse(double x);
double ErfcInverse(double x);
double LogNdtr(double x);  // Of the normal distribution function.
double Ndtri(double p);    // Its inverse.
// The parts of exp(-z^2) erfc(-i z), for z = x + i y.
double FaddeevaReal(double x, double y);
double FaddeevaImaginary(double x, double y);
// `gamma` is the half width of the Cauchy distribution.
double Voigt(double x, double sigma, double gamma);

double LogGamma(double x);
double Digamma(double x);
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
