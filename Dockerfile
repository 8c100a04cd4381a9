ARG BASE=debian:12-slim

FROM ${BASE} AS build
WORKDIR /src
COPY deploy/packages.txt deploy/
COPY scripts/install-packages.sh scripts/
RUN scripts/install-packages.sh build
COPY . .
RUN cmake -B /build -G Ninja -DFOAM_BUILD_TESTS=OFF -DCMAKE_INSTALL_PREFIX=/out \
 && cmake --build /build --parallel "$(nproc)" \
 && cmake --install /build --component Runtime --strip \
 && objdump -p /out/bin/* | awk '$1 == "NEEDED" { print "*/" $2 }' | sort -u \
    | xargs dpkg -S | cut -d: -f1 | sort -u > /runtime-packages

FROM ${BASE}
COPY --from=build /runtime-packages /tmp/
RUN apt-get update \
 && xargs apt-get install -y --no-install-recommends < /tmp/runtime-packages \
 && rm -rf /tmp/runtime-packages /var/lib/apt/lists/* /var/cache/apt/archives/*.deb /var/cache/apt/*.bin \
 && useradd --uid 10001 --no-create-home --shell /usr/sbin/nologin foamd \
 && install -d -o foamd -g foamd /data && install -d /plugins
COPY --from=build /out/ /usr/local/
COPY deploy/healthcheck.sh /usr/local/bin/foamd-healthcheck

USER 10001:10001
# On these addresses foamd starts only with --token-file or --allow-unauthenticated.
ENV FOAM_DATA_DIR=/data FOAM_PLUGIN_DIR=/plugins FOAM_LISTEN=0.0.0.0:7470 FOAM_HTTP=0.0.0.0:7471
VOLUME /data
EXPOSE 7470 7471
HEALTHCHECK --interval=10s --start-period=60s CMD ["foamd-healthcheck"]
STOPSIGNAL SIGTERM
ENTRYPOINT ["foamd"]
