#!/bin/sh
# Has pyarrow, uproot, hist, mplhep, ArviZ, ROOT, Pythia 8 and HepMC3 read what foamd writes.
# They come from conda-forge. Usage: formats-test.sh BUILD_DIR
set -eu
build=$(cd "$1" && pwd)
tools=${FOAM_FORMATS_ENV:-$build/formats-env}
[ -d "$tools" ] || micromamba create -y -p "$tools" -c conda-forge python=3.11 cloudpickle grpcio \
  arviz h5py hist mplhep pandas protobuf pyarrow pyhepmc pytest pytest-timeout pythia8 root_base \
  scipy uhi uproot
cd "$(dirname "$0")/../tests/e2e"
FOAM_BUILD_DIR=$build micromamba run -p "$tools" python -B -m pytest -q -p no:cacheprovider \
  test_answers.py test_outputs.py test_particle_files.py -k "physicists or arviz or pythia"
