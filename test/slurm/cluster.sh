#!/bin/sh
# usage: cluster.sh DIR
# A Slurm cluster of one node, with all its files in DIR. The test starts it as
# the first process of new network, host name and process namespaces.
set -eu
dir=$1
cd "$dir"
hostname node1
ip link set lo up
# Slurm resolves no name on a host that has only a loopback address.
ip link add eth0 type veth peer eth1
ip address add 192.0.2.1/24 dev eth0
ip link set eth0 up
ip link set eth1 up

mkdir state spool
head -c 128 /dev/urandom >munge.key
chmod 600 munge.key
cat >slurm.conf <<END
ClusterName=test
SlurmctldHost=node1(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$dir/munge.socket
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.pid
SlurmdPidFile=$dir/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MaxArraySize=4
NodeName=node1 NodeAddr=127.0.0.1 CPUs=4
PartitionName=main Nodes=node1 Default=YES
PartitionName=held Nodes=node1 State=DOWN
END
munged --force --origin=127.0.0.1 --key-file="$dir/munge.key" --socket="$dir/munge.socket" --pid-file="$dir/munge.pid" \
	--log-file="$dir/munge.log" --seed-file="$dir/munge.seed"
slurmctld -D &
slurmd -D -N node1 &
wait
