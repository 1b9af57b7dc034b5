#!/usr/bin/env bash
# The first process of the private node. Every mount, address and setting below belongs to its namespaces.
# Usage: run.sh FOLDER, with PACKAGES, NODE_IP, KAFKA_SERVICE_IP, SANDBOX_IMAGE and FEATURE_GATES set.
set -euo pipefail

readonly POD_RANGE=10.244.0.0/24 SERVICE_RANGE=10.96.0.0/24 API_SERVICE_IP=10.96.0.1
readonly HERE=$(dirname "$0")

# The node's programs write to their usual places, which here lead into its folder or into memory.
isolate_files() {
  mkdir -p "$1"/{lib,log,cni}
  cp "$HERE"/{kubelet.yaml,containerd.toml} "$1"
  cp "$HERE/pods.conflist" "$1/cni"
  mount -t tmpfs tmpfs /run
  mkdir /run/node /run/packages
  mount --bind "$1" /run/node
  mount --bind "$PACKAGES" /run/packages
  cd /run/node
  mount --bind lib /var/lib
  mount --bind log /var/log
  export HOME=/run/node KUBECONFIG=/run/node/kubeconfig
  export PATH=/run/node/bin:/run/packages/usr/bin:/run/packages/usr/sbin:$PATH
}

# Mounted afresh, each hierarchy begins at the node's own cgroup.
mount_cgroups() {
  local hierarchies=(/sys/fs/cgroup/*) controllers folder
  mount -t tmpfs tmpfs /sys/fs/cgroup
  while IFS=: read -r _ controllers _; do
    folder=${controllers#name=}
    folder=/sys/fs/cgroup/${folder:-unified}
    [[ " ${hierarchies[*]} " == *" $folder "* ]] || continue
    mkdir "$folder"
    case $controllers in
      '') mount -t cgroup2 cgroup2 "$folder" ;;
      name=*) mount -t cgroup -o "none,$controllers" cgroup "$folder" ;;
      *) mount -t cgroup -o "$controllers" cgroup "$folder" ;;
    esac
  done </proc/self/cgroup
}

# The kubelet insists on these values, which no namespace confines. It gets files that already hold them.
mask_host_settings() {
  local setting copy
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    [[ -e /proc/sys/${setting%=*} ]] || continue
    copy=$(mktemp -p /run)
    echo "${setting#*=}" >"$copy"
    mount --bind "$copy" "/proc/sys/${setting%=*}"
  done
}

create_network() {
  hostname node
  ip link set lo up
  ip link add pods type bridge
  ip address add "$NODE_IP/24" dev pods
  ip link set pods up
  ip route add "$SERVICE_RANGE" dev pods
  echo 1 >/proc/sys/net/ipv4/ip_forward
}

create_credentials() {
  openssl req -x509 -newkey rsa:2048 -nodes -days 365 -subj /CN=kubernetes -keyout api.key -out api.crt \
    -addext "subjectAltName=IP:127.0.0.1,IP:$NODE_IP,IP:$API_SERVICE_IP,DNS:kubernetes.default.svc" 2>/dev/null
  openssl genrsa -out service-accounts.key 2048 2>/dev/null
  local token
  token=$(openssl rand -hex 24)
  echo "$token,admin,admin,system:masters" >tokens.csv
  kubectl config set-cluster weir --server=https://127.0.0.1:6443 --certificate-authority=api.crt --embed-certs
  kubectl config set-credentials admin --token="$token"
  kubectl config set-context weir --cluster=weir --user=admin
  kubectl config use-context weir
}

launch() { "$@" >"log/$1.log" 2>&1 & }

isolate_files "$1"
mount_cgroups
mask_host_settings
mount --make-rshared /
create_network
create_credentials >/dev/null
sed -i "s|@SANDBOX_IMAGE@|$SANDBOX_IMAGE|" containerd.toml

launch etcd --data-dir=/var/lib/etcd --unsafe-no-fsync --listen-client-urls=http://127.0.0.1:2379 \
  --advertise-client-urls=http://127.0.0.1:2379
launch containerd --config=containerd.toml
# In place of cluster DNS: it knows two names, and asks nobody about the rest.
launch dnsmasq --keep-in-foreground --conf-file=/dev/null --pid-file --log-facility=- --no-resolv --no-hosts \
  --bind-interfaces --listen-address="$NODE_IP" --address='/#/' \
  --host-record="kafka.default.svc.cluster.local,$KAFKA_SERVICE_IP" \
  --host-record="kubernetes.default.svc.cluster.local,$API_SERVICE_IP"
launch kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address="$NODE_IP" \
  --service-cluster-ip-range="$SERVICE_RANGE" --tls-cert-file=api.crt --tls-private-key-file=api.key \
  --token-auth-file=tokens.csv --authorization-mode=RBAC --kubelet-preferred-address-types=InternalIP \
  --service-account-key-file=service-accounts.key --service-account-signing-key-file=service-accounts.key \
  --service-account-issuer=https://kubernetes.default.svc --feature-gates="$FEATURE_GATES"

until kubectl get --raw /readyz >/dev/null 2>&1; do
  if (($(jobs -pr | wc -l) < 4)); then
    tail -n 5 log/*.log
    exit 1
  fi
  sleep 0.5
done
ctr --namespace=k8s.io images import sandbox.tar

launch kube-controller-manager --kubeconfig=kubeconfig --leader-elect=false --secure-port=0 --root-ca-file=api.crt \
  --service-account-private-key-file=service-accounts.key --flex-volume-plugin-dir=/var/lib/volume-plugins \
  --kube-api-qps=200 --kube-api-burst=200
launch kube-scheduler --kubeconfig=kubeconfig --leader-elect=false --secure-port=0
launch kubelet --kubeconfig=kubeconfig --config=kubelet.yaml --node-ip="$NODE_IP" --cluster-dns="$NODE_IP"
# The zeros keep kube-proxy from tuning connection tracking, part of which is host-wide.
launch kube-proxy --kubeconfig=kubeconfig --proxy-mode=nftables --cluster-cidr="$POD_RANGE" --oom-score-adj=0 \
  --conntrack-max-per-core=0 --conntrack-tcp-timeout-established=0 --conntrack-tcp-timeout-close-wait=0 \
  --feature-gates="$FEATURE_GATES"

touch started
wait
