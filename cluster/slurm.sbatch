#!/usr/bin/env bash
# usage: sbatch cluster/slurm.sbatch GRAPH -k K --out SHARED_DIR [more flags]
# kdist must be on the PATH of every node. Two minutes before the time limit the job requeues itself,
# and its next start resumes.
#SBATCH --job-name=kdist
#SBATCH --ntasks=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=8G
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

scheduler_file="${SLURM_SUBMIT_DIR}/kdist-scheduler-${SLURM_JOB_ID}.json"
rm -f "$scheduler_file"
export DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL=30m  # pyamg's set-up holds the GIL, and with it heartbeats

dask scheduler --host "${KDIST_HOST:-$(hostname)}" --port 0 --dashboard-address 127.0.0.1:0 \
  --scheduler-file "$scheduler_file" &
scheduler=$!
until [ -s "$scheduler_file" ]; do kill -0 "$scheduler"; sleep 1; done
srun dask worker --scheduler-file "$scheduler_file" --nthreads 1 --memory-limit 0 --no-dashboard \
  --dashboard-address 127.0.0.1:0 &
workers=$!
trap 'kill "$workers" "$scheduler" 2>/dev/null || true; rm -f "$scheduler_file"' EXIT

kdist optimize "$@" --scheduler-file "$scheduler_file" &
driver=$!
trap 'kill -TERM "$driver"; wait "$driver" || true; scontrol requeue "$SLURM_JOB_ID"; exit 0' USR1
wait "$driver"
