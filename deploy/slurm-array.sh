#!/usr/bin/env bash
#SBATCH --array=0-99
# Task K writes stream K of an exported foam with a private server, so a retry gives the same file.
#   foam export z -o z.foam && sbatch slurm-array.sh z.foam 1e7
set -euo pipefail
FOAM_DATA_DIR=$(mktemp -d)
export FOAM_DATA_DIR
trap 'rm -rf "$FOAM_DATA_DIR"' EXIT
foam --local -q import "$1" --name copy
foam --local sample copy -n "$2" --stream "$SLURM_ARRAY_TASK_ID" -o "events-$SLURM_ARRAY_TASK_ID.npy"
