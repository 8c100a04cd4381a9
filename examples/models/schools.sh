#!/bin/sh
# Eight schools: a hierarchical model, in the centred form that has a funnel.
foam create schools --data "d=$(dirname "$0")/schools.csv" \
  --var mu=-inf:inf --var tau=0:inf --var 'theta[8]=-inf:inf' "$@" --log-formula '
    norm.logpdf(mu, 0, 5) + halfcauchy.logpdf(tau, scale=5) +
    sum(norm.logpdf(theta, mu, tau) + norm.logpdf(d.y, theta, d.sigma))'
