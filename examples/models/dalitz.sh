#!/bin/sh
# D0 -> KS pi+ pi-, with seven resonances and illustrative couplings. The limits are the plot's edge.
foam create dalitz --param D=1.86484 --param K=0.497611 --param P=0.13957 \
  --var 'sm=(K+P)^2:(D-P)^2' --var 'sp=mid-half:mid+half' "$@" --formula '
    eK = (sm + K^2 - P^2)/(2*sqrt(sm)); eP = (D^2 - sm - P^2)/(2*sqrt(sm)); spp = D^2 + K^2 + 2*P^2 - sm - sp;
    mid = K^2 + P^2 + 2*eK*eP; half = 2*sqrt(max((eK^2 - K^2)*(eP^2 - P^2), 0));
    bw(s, m, g) = 1/(m^2 - s - 1i*m*g); star(a, b) = (b - spp + (D^2 - P^2)*(P^2 - K^2)/0.8917^2)*bw(a, 0.8917, 0.0508);
    abs(1.03-0.38i + (-1.351+0.78i)*star(sm, sp) + (0.0854861-0.0692252i)*star(sp, sm) + (1.99726+0.104672i)*bw(sm, 1.412, 0.294)
        + (sm - sp)*(bw(spp, 0.7753, 0.149) + (-0.0150493+0.0338012i)*bw(spp, 0.78266, 0.00868))
        + (-0.336691-0.0473189i)*bw(spp, 0.977, 0.05) + (0.15688+1.79315i)*bw(spp, 1.31, 0.272))^2'
