#!/bin/sh
# One circular orbit of unknown period, with jitter, fitted to the radial velocities of K2-24.
foam create orbit --data "d=$(dirname "$0")/k2-24.csv" --var K=0:30 --var 'lnP=log(0.5):log(100)' \
  --var ph=0:2*pi --var c=-inf:inf --var jit=0:20 "$@" --log-formula '
    model = c + K*sin(2*pi/exp(lnP)*d.t + ph);
    prior = norm.logpdf(c, 0, 10) - log(30 * log(200) * 2*pi * 20);
    prior + sum(norm.logpdf(d.v, model, sqrt(d.err^2 + jit^2)))'
