/* A matrix element with MadGraph's calling convention, as a cross section in pb. */
#include <foam/plugin.h>

enum { kOutgoing = 2 };
void smatrix_(double p[][4], double* answer); /* The two incoming particles come first. */

static double cross_section(int dim, double* momenta) {
  double p[2 + kOutgoing][4] = {{0}}, squared = 0;
  for (int k = 0; k < dim; ++k) p[2 + k / 4][k % 4] = momenta[k];
  for (int j = 0; j < kOutgoing; ++j) p[0][0] += p[2 + j][0] / 2;
  p[0][3] = p[1][0] = p[0][0];
  p[1][3] = -p[0][0];
  smatrix_(p, &squared);
  return squared / (8 * p[0][0] * p[1][0]) * 3.893793721e8; /* Over the flux, 2s. */
}

FOAM_PLUGIN_FROM_TFOAM("standalone", "1", 4 * (size_t)kOutgoing, FOAM_NOT_THREAD_SAFE,
                       cross_section)
