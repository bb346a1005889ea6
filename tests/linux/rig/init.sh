#!/bin/sh
# The guest's first process. It makes the host's read-only root writable in memory, then runs the host's commands.
set -e
export PATH=/run/rig/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LC_ALL=C NO_COLOR=1

mount -t tmpfs -o size=75% memory /mnt
mkdir /mnt/upper /mnt/work /mnt/root
mount -t overlay -o lowerdir=/,upperdir=/mnt/upper,workdir=/mnt/work root /mnt/root
cd /mnt/root
pivot_root . mnt
cd /
mount -t proc proc /proc
mount -t sysfs sys /sys
mount -t devtmpfs dev /dev
mkdir /dev/pts
mount -t devpts terminals /dev/pts
mount -t tmpfs run /run
mount -t cgroup2 cgroup /sys/fs/cgroup
ln -s /proc/self/fd /dev/fd
ln -s fd/0 /dev/stdin
ln -s fd/1 /dev/stdout
ln -s fd/2 /dev/stderr
mkdir -p /run/rig/bin
ip link set lo up

# The port appears a moment after its driver has started.
channel=
while [ -z "$channel" ]; do
  for port in /dev/vport*p1; do
    if [ -c "$port" ]; then channel=$port; fi
  done
done
exec 3<>"$channel"
set +e

# A request is one line: a script, escaped for printf's %b. The reply is its output, its error output and its exit code,
# each followed by this mark, which guest.ts knows too.
printf '\0udsa-rig\0' >/run/rig/mark
count=0
while IFS= read -r line <&3; do
  # New files each time, since a script may leave a job that goes on writing.
  count=$((count + 1))
  out=/run/rig/$count
  (eval "$(printf %b "$line")") </dev/null >$out.1 2>$out.2 3>&-
  echo $? >$out.3
  cat $out.1 /run/rig/mark $out.2 /run/rig/mark $out.3 /run/rig/mark >&3
done
