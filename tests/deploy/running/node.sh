#!/usr/bin/env bash
# The first process of the node's namespaces: it walls the machine off, then runs containerd and
# the kubelet from the current folder. The arguments are the cgroup hierarchies to mount.
set -euo pipefail
[[ $$ == 1 ]] || { echo "node.py starts this, in namespaces of its own" >&2; exit 2; }

mount -o remount,bind,ro /sys
# In this namespace, the top of each hierarchy is the group that was made for the node.
mount -t tmpfs cgroups /sys/fs/cgroup
for hierarchy in "$@"; do
    mkdir "/sys/fs/cgroup/${hierarchy#name=}"
    [[ $hierarchy == name=* ]] && options="none,$hierarchy" || options="$hierarchy"
    mount -t cgroup -o "$options" cgroup "/sys/fs/cgroup/${hierarchy#name=}"
done

for folder in /run /var/lib /var/log; do mount -t tmpfs scratch "$folder"; done
# The kubelet insists on these settings of the whole kernel. It is shown files that have them.
for folder in vm kernel; do mount -o bind,ro "/proc/sys/$folder" "/proc/sys/$folder"; done
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    file="$(mktemp -p /run)"
    echo "${setting#*=}" >"$file"
    mount --bind "$file" "/proc/sys/${setting%=*}"
done
mount --make-rshared /

containerd --config containerd.toml >containerd.log 2>&1 &
export CONTAINERD_ADDRESS="$PWD/containerd.sock" CONTAINERD_NAMESPACE=k8s.io
until ctr version >/dev/null 2>&1; do kill -0 $! && sleep 0.2 || exit 1; done
for archive in images/*.tar; do ctr images import "$archive" && rm "$archive"; done

kubelet --config kubelet.json --kubeconfig "$KUBECONFIG" --root-dir "$PWD/kubelet" \
    --hostname-override "$NODE_NAME" --node-ip "$NODE_ADDRESS" >kubelet.log 2>&1 &
echo "the kubelet has started"
wait -n
