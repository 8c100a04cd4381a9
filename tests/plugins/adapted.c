/* x0 * x1^2, in the signature of each older package. */
#include <foam/plugin.h>

#if defined(TFOAM)
static double f(int dim, double* x) { return x[0] * x[dim - 1] * x[dim - 1]; }
FOAM_PLUGIN_FROM_TFOAM("tfoam", "1", 2, FOAM_NOT_THREAD_SAFE, f)
#elif defined(GSL)
static double f(double* x, size_t dim, void* params) {
  return params ? -1 : x[0] * x[dim - 1] * x[dim - 1];
}
FOAM_PLUGIN_FROM_GSL("gsl", "1", 2, FOAM_THREAD_SAFE, f)
#else
static int f(const int* dim, const double x[], const int* ncomp, double out[], void* data) {
  out[*ncomp - 1] = x[0] * x[*dim - 1] * x[*dim - 1];
  return data || x[0] > 1 ? -999 : 0;
}
FOAM_PLUGIN_FROM_CUBA("cuba", "1", 2, FOAM_THREAD_SAFE, f)
#endif
