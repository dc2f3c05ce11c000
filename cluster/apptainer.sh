#!/usr/bin/env bash
# Run a command of hpcinv from an Apptainer or Singularity image, over the whole allocation.
#
#   sbatch [--nodes=N] [--cpus-per-task=C] [--gpus-per-node=G] cluster/apptainer.sh IMAGE run PROJECT [hpcinv flags]
#
# Every node must see IMAGE. Set APPTAINER_BIND to the folders of the project, unless the site binds them.
# The image needs no Slurm: hpcinv hands its srun and scontrol commands to this script, which runs them outside.
#SBATCH --job-name=hpcinv
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
trap '' USR1 # until hpcinv takes it over
image=$(realpath --canonicalize-existing "${1:?usage: apptainer.sh IMAGE COMMAND [ARGUMENT...]}")
command=("${2:?name a command of hpcinv, such as run}")
shift 2
runtime=$(command -v apptainer || command -v singularity) || { echo "There is no apptainer here." >&2 && exit 2; }

# As variables, these also reach the containers on the other nodes.
[[ ! -e /dev/nvidiactl ]] || export APPTAINER_NV=1 SINGULARITY_NV=1
[[ ! -e /dev/kfd ]] || export APPTAINER_ROCM=1 SINGULARITY_ROCM=1
export PYTHONNOUSERSITE=1 # in any image, the packages under the user's home must not replace its own
case ${command[0]} in
doctor) ;;
cluster) command+=(--allocation) ;;
*) command+=(--set={train,invert}.{cluster=allocation,workers=auto}) ;;
esac

# A call is a folder with the command's words, and pipes for its input, its output and its status.
relay=$(mktemp --directory)
mkfifo "$relay/calls"
cat >"$relay/call" <<'CALL'
call=$(mktemp --directory --tmpdir="${0%/*}")
mkfifo "$call"/{input,output,status}
printf '%s\0' "$@" >"$call/words"
echo "$call" >"${0%/*}/calls"
cat <&0 >"$call/input" 2>/dev/null &
cat "$call/output"
kill $! 2>/dev/null
exit "$(<"$call/status")"
CALL
while read -r call; do
    mapfile -d '' words <"$call/words"
    { "${words[@]}" <"$call/input" >"$call/output" && echo 0 || echo $?; } >"$call/ended" &&
        cat "$call/ended" >"$call/status" &
done <>"$relay/calls" &
server=$!
trap 'kill $server; rm -rf "$relay"' EXIT

HPCINV_SLURM_RELAY=$relay/call "$runtime" exec --bind "$relay" "$image" hpcinv "${command[@]}" "$@" &
driver=$!
trap 'kill -USR1 $driver' USR1
trap 'kill -TERM $driver' TERM
# A signal ends `wait` early.
while kill -0 $driver 2>/dev/null; do wait $driver || true; done
wait $driver
