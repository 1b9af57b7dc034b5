#!/usr/bin/env bash
# Moves into the node's cgroups, and only then into new namespaces, where those cgroups appear as the root.
# Usage: enter.sh FOLDER
set -euo pipefail

while read -r cgroup; do echo $$ >"$cgroup/cgroup.procs"; done <"$1/cgroups"
exec unshare --net --mount --pid --uts --ipc --cgroup --fork --kill-child --mount-proc \
  bash "$(dirname "$0")/run.sh" "$1"
