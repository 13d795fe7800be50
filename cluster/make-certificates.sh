#!/usr/bin/env bash
# usage: cluster/make-certificates.sh FOLDER
# Writes a private authority, one certificate for scheduler, workers and drivers, and the Dask
# configuration that requires it. Then set DASK_CONFIG=FOLDER/dask.yaml for all three.
set -euo pipefail

umask 077
mkdir -p -- "$1"
cd -- "$1"
key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes)
openssl req -x509 "${key[@]}" -days 365 -subj "/CN=kdist authority" -addext keyUsage=critical,keyCertSign \
  -keyout ca.key -out ca.pem
openssl req -x509 "${key[@]}" -days 365 -subj "/CN=kdist" -addext basicConstraints=critical,CA:FALSE \
  -CA ca.pem -CAkey ca.key -keyout node.key -out node.pem

here=${PWD//\'/\'\'}
{
  echo "distributed:"
  echo "  comm:"
  echo "    require-encryption: true"
  echo "    default-scheme: tls"
  echo "    tls:"
  echo "      ca-file: '$here/ca.pem'"
  for role in scheduler worker client; do
    echo "      $role: {cert: '$here/node.pem', key: '$here/node.key'}"
  done
} >dask.yaml
