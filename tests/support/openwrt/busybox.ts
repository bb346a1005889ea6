/**
 * BusyBox as OpenWrt configures it, built from Debian's source package. Debian's own binary has many applets and
 * options that a router lacks.
 *
 * @module
 */
import { cachedFolder } from "../../../packaging/downloads.ts";
import { runTool, sha256 } from "../../../packaging/tools.ts";
import { requirePackages } from "../packages.ts";
import { Scratch } from "../scratch.ts";

const words = (text: string) => text.trim().split(/\s+/);

/** The applets that may be assumed on OpenWrt, by the defaults of its busybox package. */
export const APPLETS: readonly string[] = words(`
  ash awk basename brctl cat chgrp chmod chown chroot clear cmp cp crond crontab cut date dd df dirname dmesg du echo
  egrep env expr false fgrep find free grep gunzip gzip halt head hexdump hwclock id ifconfig ip kill killall less ln
  logger login ls md5sum mkdir mkfifo mknod mkswap mktemp mount mv nc netstat nslookup passwd pidof ping ping6
  pivot_root poweroff printf ps pwd readlink reboot reset rm rmdir route sed seq setsid sh sha256sum sleep sort
  start-stop-daemon strings swapoff swapon switch_root sync tail tar taskset tee test time timeout top touch tr
  traceroute traceroute6 true udhcpc umount uname uniq uptime vi wc which xargs yes zcat`);

/** The options that OpenWrt turns on and that a script can notice. All others are off. */
const OPTIONS = [
  ...words(`
    INCLUDE_SUSv2 LONG_OPTS SHOW_USAGE LFS EXPR_MATH_SUPPORT_64 TEST1 TEST2 SH_IS_ASH BASH_IS_NONE ASH_INTERNAL_GLOB
    ASH_BASH_COMPAT ASH_JOB_CONTROL ASH_ALIAS ASH_ECHO ASH_PRINTF ASH_TEST ASH_GETOPTS ASH_CMDCMD`),
  ...words(`
    VERBOSE_USAGE NON_POSIX_CP USE_SENDFILE SEAMLESS_GZ GZIP_DECOMPRESS TAR_CREATE TAR_FROM TAR_GNU_EXTENSIONS
    DATE_ISOFMT DD_IBS_OBS DU_DEFAULT_BLOCKSIZE_1K FANCY_ECHO FANCY_HEAD FANCY_TAIL FANCY_SLEEP FANCY_PING LS_FILETYPES
    LS_FOLLOWLINKS LS_RECURSIVE LS_WIDTH LS_SORTFILES LS_TIMESTAMPS LS_USERNAME MD5_SHA1_SUM_CHECK READLINK_FOLLOW
    TEST_64 TOUCH_SUSV3 PRESERVE_HARDLINKS HUMAN_READABLE AWK_LIBM AWK_GNU_EXTENSIONS FIND_PRINT0 FIND_MTIME FIND_PERM
    FIND_TYPE FIND_XDEV FIND_MAXDEPTH FIND_NEWER FIND_EXEC FIND_USER FIND_GROUP FIND_NOT FIND_DEPTH FIND_PAREN FIND_SIZE
    FIND_PRUNE FIND_PATH FIND_REGEX GREP_CONTEXT XARGS_SUPPORT_QUOTES XARGS_SUPPORT_TERMOPT XARGS_SUPPORT_ZERO_TERM
    MOUNT_FLAGS IPV6 BRCTL_FANCY BRCTL_SHOW IFCONFIG_STATUS IFCONFIG_HW IP_ADDRESS IP_LINK IP_ROUTE IP_RULE IP_NEIGH
    PS_WIDE SH_MATH SH_MATH_64 SH_NOFORK`).map((name) => `FEATURE_${name}`),
];

/** With these it needs no C library in its root. */
const SELF_CONTAINED = ["STATIC", "USE_BB_PWD_GRP", "USE_BB_CRYPT"];

/** Debian's systems list no source packages, so this uses package lists of its own and leaves theirs as they are. */
const DOWNLOAD = `
  mkdir -p lists/partial
  apt-get indextargets --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' 'Component: main' 'Identifier: Packages' |
    sort -u > sources.list
  options="-o Dir::State::lists=$PWD/lists -o Dir::Cache=$PWD -o Dir::Etc::SourceList=$PWD/sources.list
    -o Dir::Etc::SourceParts=-"
  apt-get $options update || true
  apt-get $options source --download-only busybox
  mkdir source
  tar -xf busybox_*.orig.tar.bz2 --strip-components=1 -C source`;

/** Takes the output folder, then the symbols to turn on. Each must exist, and survive its dependencies. */
const BUILD = `
  output=$1; shift
  cd source
  make allnoconfig
  sed -i -e '/^CONFIG_SH_IS_/d' $(printf ' -e /^#.CONFIG_%s.is/d' "$@") .config
  printf 'CONFIG_%s=y\\n' "$@" >> .config
  yes '' | make oldconfig
  for symbol; do grep -qx "CONFIG_$symbol=y" .config || { echo "BusyBox has lost $symbol" >&2; exit 1; }; done
  nice make -j"$(nproc)" CONFIG_EXTRA_CFLAGS=-O1 busybox
  cp busybox "$output"`;

/** The path of the program. The first call downloads and builds it, which takes about a minute. */
export async function openWrtBusybox(): Promise<string> {
  const applets = APPLETS.filter((name) => name !== "sh").map((name) => name.toUpperCase().replaceAll("-", "_"));
  const symbols = [...applets, ...OPTIONS, ...SELF_CONTAINED];
  const name = `busybox-${sha256(new TextEncoder().encode(symbols.join())).slice(0, 12)}`;
  const folder = await cachedFolder(name, async (output) => {
    await requirePackages({ "gcc": "gcc", "libc6-dev": "/usr/include/stdio.h", "make": "make", "bzip2": "bzip2" });
    console.error("Building BusyBox with OpenWrt's options");
    using scratch = new Scratch();
    await runTool(["sh", "-ec", DOWNLOAD + BUILD, "sh", output, ...symbols], scratch.path);
  });
  return `${folder}/busybox`;
}
