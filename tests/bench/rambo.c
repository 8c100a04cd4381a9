/* RAMBO (Kleiss, Stirling and Ellis, 1986) for massless particles, as people write it in C. */
#include <gsl/gsl_rng.h>
#include <math.h>

void rambo(gsl_rng* random, int count, double energy, double p[][4]) {
  double sum[4] = {0};
  for (int j = 0; j < count; ++j) {
    const double along = 2 * gsl_rng_uniform(random) - 1, across = sqrt(1 - along * along);
    const double angle = 6.283185307179586 * gsl_rng_uniform(random);
    const double size = -log(gsl_rng_uniform_pos(random) * gsl_rng_uniform_pos(random));
    p[j][0] = size;
    p[j][1] = size * across * cos(angle);
    p[j][2] = size * across * sin(angle);
    p[j][3] = size * along;
    for (int mu = 0; mu < 4; ++mu) sum[mu] += p[j][mu];
  }
  const double mass = sqrt(sum[0] * sum[0] - sum[1] * sum[1] - sum[2] * sum[2] - sum[3] * sum[3]);
  const double gamma = sum[0] / mass, scale = energy / mass, damping = 1 / (1 + gamma);
  const double b[3] = {-sum[1] / mass, -sum[2] / mass, -sum[3] / mass};
  for (int j = 0; j < count; ++j) {
    const double product = b[0] * p[j][1] + b[1] * p[j][2] + b[2] * p[j][3];
    for (int k = 0; k < 3; ++k)
      p[j][k + 1] = scale * (p[j][k + 1] + b[k] * (p[j][0] + damping * product));
    p[j][0] = scale * (gamma * p[j][0] + product);
  }
}
