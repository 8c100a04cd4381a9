# An image with a plugin of your own:
#   docker build -t my-foamd examples/plugins
ARG FOAMD=foamd

FROM ${FOAMD} AS build
USER root
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY planck.c /tmp/
RUN gcc -O2 -fPIC -shared -o /tmp/planck.so /tmp/planck.c -lm

FROM ${FOAMD}
COPY --from=build /tmp/planck.so /plugins/
