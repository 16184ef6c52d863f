#!/usr/bin/env bash
# A whole run inside one job, with a local worker on each of its cores. It needs no profile.
#
#   sbatch --partition=compute one-node.sbatch study.toml results
#
# For more than one node, add --cluster PROFILE after the folder, and ask for one core here.
#SBATCH --job-name=survsig
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append

# Load modules and activate the environment that has survsig here.

study=$1 out=$2
shift 2
[ $# -gt 0 ] || set -- --workers "$SLURM_CPUS_PER_TASK"

# Two minutes before the walltime: stop the run, which keeps its work, and queue this job again.
trap 'expiring=1; kill -TERM "$driver"' USR1
trap 'kill -TERM "$driver"' TERM
survsig run "$study" --out "$out" "$@" &
driver=$!
while :; do
    wait "$driver" && status=0 || status=$?
    kill -0 "$driver" 2>/dev/null || break
done
if [ "$status" -ne 0 ] && [ -n "${expiring:-}" ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
