apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
containerRuntimeEndpoint: unix:///run/containerd/containerd.sock
volumePluginDir: /var/lib/volume-plugins
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
oomScoreAdj: 0
maxOpenFiles: 10000
clusterDomain: cluster.local
resolvConf: ''
# Images cannot be pulled again, so a full disk must not evict them.
imageGCHighThresholdPercent: 100
evictionHard:
  nodefs.available: 0%
# Nothing outside the node's network namespace can reach the kubelet.
authentication:
  anonymous: { enabled: true }
  webhook: { enabled: false }
authorization:
  mode: AlwaysAllow
