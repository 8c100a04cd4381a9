#!/usr/bin/env bash
# Shows the main job on a scratch server. Usage: demo.sh FOLDER_WITH_THE_PROGRAMS
set -euo pipefail
PATH=$(realpath "$1"):$PATH
scratch=$(mktemp -d)
server=
trap '[[ -z $server ]] || { kill "$server"; wait "$server"; }; rm -rf "$scratch"' EXIT
cd "$scratch"
mkfifo ready

start() {
  foamd --data-dir data --listen 127.0.0.1:0 --http 127.0.0.1:0 >ready 2>>log &
  server=$!
  read -r _ grpc _ <ready || { cat log >&2 && exit 1; }
  export FOAM_SERVER=${grpc#grpc=}
  echo "foamd is at $FOAM_SERVER"
}

show() {
  printf '\n$ %s\n' "$*"
  "$@"
}

# Draws the first two columns of a CSV file, which lie in the unit square.
draw() {
  awk -F, -v rows=24 -v columns=60 '
    NR > 1 { n = (bins[int($2 * rows), int($1 * columns)] += $3); if (n > most) most = n }
    END {
      for (r = rows - 1; r >= 0; r--) {
        line = ""
        for (c = 0; c < columns; c++)
          line = line substr(" .:-=+*#%@", 1 + int(9.99 * sqrt(bins[r, c] / most)), 1)
        print "|" line "|"
      }
    }' "$1"
}

start
show foam create camel2 --dim 2 --seed 1 --formula \
  '0.5*(exp(-((x0-1/3)^2 + (x1-1/3)^2)/0.01) + exp(-((x0-2/3)^2 + (x1-2/3)^2)/0.01))/(0.01*pi)'
show foam sample camel2 -n 1e6 -o events.csv
draw events.csv
show foam integrate camel2 --rel-error 1e-5
echo "The true value is erf(10/3)^2/4 + erf(10/3) erf(20/3)/2 + erf(20/3)^2/4 = 0.99999757."

printf '\nRestarting the server.\n'
kill "$server"
wait "$server"
start
show foam sample camel2 -n 3 -o after.csv
cat after.csv

foam -q fork camel2 twin --seed 1
foam sample twin -n 1000003 | tail -n 3 | cmp - <(tail -n 3 after.csv)
printf '\nThese are events 1000001 to 1000003 of a twin that was never interrupted: the series goes on.\n'
