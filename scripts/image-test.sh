#!/usr/bin/env bash
# Builds the real Dockerfile and the example that derives from it, runs the README's commands in a
# container, streams from it, stops it, and finds the foam again in a second one. Needs root and no
# Docker engine. $BASE may name a base image; otherwise debootstrap makes one.
# Usage: image-test.sh FOLDER_WITH_FOAM
set -euo pipefail
foam=$(realpath "$1")/foam
scratch=$(mktemp -d)
chmod 755 "$scratch"
runner=
trap '[[ -z $runner ]] || stop; rm -rf --one-file-system "$scratch"' EXIT
export STORAGE_DRIVER=vfs BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
tool=(buildah --root "$scratch/images" --runroot "$scratch/run")

if [[ -z ${BASE:-} ]]; then
  debootstrap --variant=minbase bookworm "$scratch/root" >/dev/null
  rm -rf "$scratch"/root/{var/cache/apt/archives/*.deb,var/lib/apt/lists/*,usr/share/{doc,locale,man}/*}
  empty=$("${tool[@]}" from scratch)
  "${tool[@]}" add -q "$empty" "$scratch/root" /
  "${tool[@]}" config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin "$empty"
  "${tool[@]}" commit -q --rm "$empty" base
fi
"${tool[@]}" build --build-arg "BASE=${BASE:-localhost/base}" -t foamd .
"${tool[@]}" build --build-arg FOAMD=localhost/foamd -t derived examples/plugins

# Runs the image's entry point as the image's user, on loopback.
start() {
  container=$("${tool[@]}" from "localhost/$1")
  # Otherwise buildah would lay an anonymous volume over the one given below.
  "${tool[@]}" config --volume /data- "$container"
  entry=$("${tool[@]}" inspect --format '{{index .Docker.Config.Entrypoint 0}}' "$container")
  # shellcheck disable=SC2016 # The container's shell expands these.
  "${tool[@]}" run -v "$scratch/data:/data" "$container" -- sh -c 'echo $$; exec "$@"' sh \
    "$entry" --listen 127.0.0.1:0 --http 127.0.0.1:0 >"$scratch/ready" &
  runner=$!
  { read -r pid && read -r _ grpc http; } <"$scratch/ready"
  export FOAM_SERVER=${grpc#grpc=}
  [[ $(stat -c %u "/proc/$pid") == 10001 ]]
  "${tool[@]}" run -e "FOAM_HTTP=${http#http=}" "$container" foamd-healthcheck
}

stop() {
  local stopping=$runner
  runner=
  kill -TERM "$pid"
  wait "$stopping"
}

mkfifo "$scratch/ready"
install -d -o 10001 -g 10001 "$scratch/data"
start foamd
# shellcheck disable=SC2016 # Those are Markdown's.
"${tool[@]}" run -e "FOAM_SERVER=$FOAM_SERVER" --workingdir /tmp "$container" -- \
  sh -ec "$(sed -n '/^```sh$/,/^```$/{/^```/!p}' README.md)"
for name in kept twin; do
  "$foam" create $name --var m=60:120 --formula 'BreitWigner(m, 91.19, 2.5)' --seed 1
done
"$foam" sample kept -n 1e6 -o "$scratch/first.npy"
"$foam" sample twin -n 1000005 | tail -n 5 >"$scratch/expected"
stop
if "${tool[@]}" run -e "FOAM_HTTP=${http#http=}" "$container" foamd-healthcheck 2>/dev/null; then
  echo 'the health check passes with no server' >&2 && exit 1
fi

start derived
"$foam" sample kept -n 5 | tail -n 5 | cmp - "$scratch/expected"
"$foam" create photons --integrand planck
stop
"${tool[@]}" images
echo 'image-test: passed'
