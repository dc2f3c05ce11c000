#!/usr/bin/env bash
# Ingest, invert and export several surveys with one model, over the whole allocation.
#
#   sbatch [--nodes=N] [--cpus-per-task=C] [--gpus-per-node=G] slurm/batch.sh PROJECT... --model DIR [hpcinv flags]
#
# Submit it from a shell in which hpcinv runs, or from a folder whose .venv has it.
# Shortly before the time limit the job saves its state and requeues itself.
#SBATCH --job-name=hpcinv-batch
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
trap '' USR1 # until hpcinv takes it over
PATH=$PATH:$SLURM_SUBMIT_DIR/.venv/bin
exec hpcinv batch --set invert.cluster=allocation --set invert.workers=auto "$@"
