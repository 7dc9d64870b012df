#!/usr/bin/env bash
# Run a command beside a real one-node SLURM. Everything lives in private network, mount and
# process namespaces, so nothing is reachable from outside and nothing outlives the command.
set -euo pipefail
if [ "${1:-}" != --inside ]; then
  exec unshare --net --mount --pid --fork --kill-child --mount-proc bash "$0" --inside "$@"
fi
shift

ip link set lo up
ip addr add 127.0.0.2/8 dev lo # name look-up fails with only one address
# The default path, since Snakemake's job steps drop SLURM_CONF.
state=/etc/slurm
mount -t tmpfs -o mode=755 slurm "$state"
mkdir "$state/controller" "$state/node"
node=$(hostname -s)
cat > "$state/slurm.conf" << EOF
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/controller.pid
SlurmdPidFile=$state/node.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
EOF

mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --socket "$state/munge.socket" \
  --pid-file "$state/munge.pid" --seed-file "$state/munge.seed" --log-file "$state/munge.log"
slurmctld -D > "$state/controller.log" 2>&1 &
slurmd -D > "$state/node.log" 2>&1 &
for _ in $(seq 60); do
  if [ "$(sinfo --noheader --format=%T 2> /dev/null)" = idle ]; then
    "$@"
    exit
  fi
  sleep 1
done
echo "SLURM did not start:" >&2
tail "$state"/*.log >&2
exit 1
