#!/usr/bin/env bash
# usage: cluster/ssh.sh HOSTS GRAPH -k K --out SHARED_DIR [more flags]
# HOSTS is a file of one host a line, repeated for more workers. Each must have kdist on its PATH, and
# reach this machine as $KDIST_HOST. The scheduler and the driver run here. For TLS, set DASK_CONFIG to a
# file that all hosts see at that path.
set -euo pipefail

hosts=$1
shift
address="${KDIST_HOST:-$(hostname)}"
folder=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; rm -rf "$folder"' EXIT

dask scheduler --host "$address" --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 \
  --scheduler-file "$folder/scheduler.json" &
started+=($!)
until [ -s "$folder/scheduler.json" ]; do kill -0 "${started[0]}"; sleep 1; done
scheduler=$(sed -n 's/.*"address": *"\([^"]*\)".*/\1/p' "$folder/scheduler.json" | head -n 1)

settings=()
[ -z "${DASK_CONFIG:-}" ] || settings=("DASK_CONFIG=$(printf %q "$(realpath "$DASK_CONFIG")")")

# Workers exit when the scheduler does.
workers=()
while read -r host || [ -n "$host" ]; do
  [ -n "$host" ] || continue
  ssh -n -- "$host" env "${settings[@]}" dask worker "$scheduler" --nthreads 1 --memory-limit 0 --death-timeout 60 --no-dashboard \
    --dashboard-address 127.0.0.1:0 &
  started+=($!)
  workers+=($!)
done <"$hosts"

kdist optimize "$@" --scheduler "$scheduler" <&0 &
driver=$!
started+=("$driver")
while kill -0 "$driver" 2>/dev/null; do
  alive=
  for worker in "${workers[@]}"; do kill -0 "$worker" 2>/dev/null && alive=yes; done
  [ -n "$alive" ] || { echo "All workers have ended; see their errors above. The same command resumes." >&2; exit 1; }
  sleep 1
done
wait "$driver"
