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
most_restarts=${KDIST_MOST_RESTARTS:-20}

dask scheduler --host "${KDIST_HOST:-$(hostname)}" --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
  --scheduler-file "$scheduler_file" &
scheduler=$!
until [ -s "$scheduler_file" ]; do kill -0 "$scheduler"; sleep 1; done
srun dask worker --scheduler-file "$scheduler_file" --nthreads 1 --memory-limit 0 --no-dashboard \
  --dashboard-address 127.0.0.1:0 &
workers=$!

# Workers leave when the scheduler closes, and srun then has no error to report.
finish() {
  kill "${driver:-}" 2>/dev/null || true
  kill "$scheduler" 2>/dev/null || true
  for _ in $(seq 15); do kill -0 "$workers" 2>/dev/null && sleep 1; done
  kill "$workers" "$scheduler" 2>/dev/null || true
  rm -f "$scheduler_file"
}
trap finish EXIT

requeue() {
  kill -TERM "$driver"
  wait "$driver" || true
  if [ "${SLURM_RESTART_COUNT:-0}" -ge "$most_restarts" ]; then
    echo "Not requeued after $most_restarts restarts. The same sbatch command resumes." >&2
    exit 1
  fi
  scontrol requeue "$SLURM_JOB_ID"
  exit 0
}

kdist optimize "$@" --scheduler-file "$scheduler_file" &
driver=$!
trap requeue USR1
while kill -0 "$driver" 2>/dev/null; do
  kill -0 "$workers" 2>/dev/null || { echo "All workers have ended; see their errors above." >&2; exit 1; }
  sleep 1 &
  wait $!
done
wait "$driver"
