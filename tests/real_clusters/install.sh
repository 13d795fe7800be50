#!/usr/bin/env bash
# usage: install.sh FOLDER
# Installs the servers that these tests run: Debian's system-wide, the others below FOLDER. None is started.
set -euo pipefail

[ "$(id -u)" -eq 0 ] || { echo "These tests make network namespaces, so they need root." >&2; exit 1; }
command -v micromamba >/dev/null || { echo "Install micromamba, for conda-forge's MinIO and Kubernetes." >&2; exit 1; }

if [ ! -e /usr/sbin/policy-rc.d ]; then  # which tells apt to start no service
  trap 'rm /usr/sbin/policy-rc.d' EXIT
  printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
  chmod +x /usr/sbin/policy-rc.d
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
  openssh-server openssh-client openssl procps slurm-wlm munge iproute2 >/dev/null

micromamba create --quiet --yes --prefix "$1/conda" --channel conda-forge \
  minio-server minio-client etcd kubernetes-server kubernetes-client
python3 -m venv "$1/operator"  # apart, so that it cannot change the Dask under test
"$1/operator/bin/pip" install --quiet dask-kubernetes
