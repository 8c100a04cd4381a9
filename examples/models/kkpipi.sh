#!/bin/sh
# D0 -> K+ pi- K- pi+, through phi rho, K* K* and K1 K. The couplings are only an illustration.
foam create kkpipi "$@" --particles p=1.86484:0.493677,0.13957,0.493677,0.13957 --formula '
  bw(q, m, width) = 1 / (m^2 - dot(q, q) - 1i*m*width);
  rho = bw(p[1] + p[3], 0.7753, 0.149);
  abs(10 + bw(p[0] + p[2], 1.01946, 0.00425) * rho
      + (0.4 + 0.69282i) * bw(p[0] + p[1], 0.8955, 0.0473) * bw(p[2] + p[3], 0.8955, 0.0473)
      - (2.81908 + 1.02606i) * bw(p[0] + p[1] + p[3], 1.272, 0.09) * rho)^2'
