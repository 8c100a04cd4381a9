/* Stands in for a generated matrix element: e+ e- -> mu+ mu- through a photon, with no masses.
 * It has the calling convention of MadGraph's standalone Fortran, SMATRIX(P, ANS). */

static double dot(const double* a, const double* b) {
  return a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3];
}

/* Summed over the final spins, and averaged over the first. */
void smatrix_(double p[][4], double* answer) {
  const double charge_squared = 4 * 3.14159265358979323846 / 137.036;
  const double s = dot(p[0], p[1]), t = dot(p[0], p[2]), u = dot(p[0], p[3]);
  *answer = 2 * charge_squared * charge_squared * (t * t + u * u) / (s * s);
}
