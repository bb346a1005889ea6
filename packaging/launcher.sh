#!/bin/sh
# udsa @RELEASE@ for @PROCESSOR@. An archive follows this script, which unpacks it once and then runs what it holds.
# `--install PREFIX` unpacks it for good, and `--licences` prints the licences of all that is in it.
# Only what OpenWrt's BusyBox has is used here.

archive_start=@ARCHIVE_START@
release=@RELEASE@
hex4='[0-9a-f][0-9a-f][0-9a-f][0-9a-f]'
# How the copy of any build is named.
any_release="[0-9]*.[0-9]*.[0-9]*-$hex4$hex4$hex4$hex4"

fail() {
  printf 'udsa: %s\n' "$1" >&2
  exit 1
}

# Ends a subshell whose caller reports the cause.
refuse() {
  printf '%s\n' "$1" >&2
  exit 1
}

# Whether the current folder is ours alone, and nobody else can put another in its place.
is_private() {
  [ -O . ] || return 1
  set -- .
  above=$PWD
  while [ "$above" != / ] && [ -n "$above" ]; do
    above=${above%/*}
    set -- "$@" "$above/"
  done
  {
    read -r mode _ us _
    case $mode in drwx------* | drwx--S---*) ;; *) return 1 ;; esac
    while read -r mode _ owner _; do
      # A user namespace shows the real root's folders as those of 65534.
      case $owner in 0 | "$us" | "$outside_root") ;; *) return 1 ;; esac
      case $mode in d????????[tT]* | d????[!w]??[!w]*) ;; *) return 1 ;; esac
    done
  } <<END
$(LC_ALL=C exec ls -ldn "$@")
END
}

# Hashing would take seconds of every command on a small board. All files leave the archive with one date, which any
# write changes, and their sizes show what a power cut has lost.
is_intact() {
  for file in @FILES@; do
    [ "$1/$file" -nt "$1/start" ] || [ "$1/$file" -ot "$1/start" ] && return 1
  done
  # `read` would take a system call for each byte. The size is the fifth of a line's nine words.
  total=0 column=0
  for word in $(unset TIME_STYLE BLOCK_SIZE LS_BLOCK_SIZE; CDPATH='' cd -- "$1" && LC_ALL=C exec ls -ln @FILES@); do
    column=$((column % 9 + 1))
    [ "$column" != 5 ] || total=$((total + word))
  done
  [ "$total" = @BYTES@ ]
} 2>/dev/null

archive() {
  tail -c "+$archive_start" <"$self"
}

check_archive() {
  sum=$(archive | sha256sum) || fail "cannot check $0"
  [ "$sum" = "@ARCHIVE_SUM@  -" ] || fail "$0 is damaged or cut short; copy it again"
}

# Fills a new folder, which must be gone afterwards if this fails.
extract() {
  mkdir -- "$1" || exit 1
  # Asking first keeps a router's flash from being filled to the brim. Some file systems state no size.
  df -Pk "$1" 2>/dev/null | {
    read -r _
    read -r _ size _ free _
    [ "$size" -gt 0 ] 2>/dev/null && [ "$free" -lt $((@BYTES@ / 1024)) ] || exit 0
    refuse "it has $((free * 1024 / 1000000)) MB free, and $((@BYTES@ / 1000000 + 1)) MB are needed"
  } || exit 1
  # GNU tar warns of dates on a board whose clock is not set, so its words count only if it fails.
  said=$({ archive | gzip -dc | tar -xof - -C "$1"; } 2>&1) || refuse "${said:-tar failed}"
  is_intact "$1" || refuse "${said:-the unpacked files are incomplete}"
}

# A process id alone would be taken for another's after a reboot, so the time of its start goes with it.
identity() {
  cut -d ' ' -f 1,22 "/proc/$1/stat" 2>/dev/null
}

# Takes the current folder's lock until the subshell ends. It fails while another launcher has it.
try_lock() {
  if holder=$(readlink udsa.lock); then
    [ "$(identity "${holder%% *}")" != "$holder" ] || return 1
    rm -f udsa.lock
  fi
  us=$(identity $$)
  if ! said=$(ln -s "${us:-$$}" udsa.lock 2>&1); then
    case $said in *"File exists") [ -L udsa.lock ] || [ ! -e udsa.lock ] && return 1 ;; esac
    refuse "$said"
  fi
  trap 'rm -rf "$release.part" udsa.lock' EXIT
  trap 'exit 1' HUP INT TERM
}

# Removes from the current folder what other builds have unpacked, unless a process still runs from it.
remove_unused() {
  for copy in $any_release $any_release.*; do
    name=$copy
    # shellcheck disable=SC2254
    case $copy in $any_release.*) name=${copy%.*} ;; esac
    [ "$name" != "$release" ] && [ -e /proc/self ] && { [ -e "$copy" ] || [ -L "$copy" ]; } || continue
    # The brackets keep another launcher's grep from counting as a user.
    grep -qs "/${name}[/]" /proc/[0-9]*/cmdline || rm -rf "./$copy"
  done
}

# Prints the real path of our copy in a folder, if it is there and can be trusted. Clears out other builds on the way.
find_copy() {
  CDPATH='' cd -P -- "$1" && is_private || exit 1
  for copy in $any_release $any_release.*; do
    case $copy in "$release" | "$release".* | *\**) continue ;; esac
    (try_lock && remove_unused)
    break
  done
  is_intact "$release" && printf '%s\n' "$PWD/$release"
} 2>/dev/null

# Unpacks into a folder and prints the copy's real path, or says why not.
make_copy() {
  export LC_ALL=C
  umask 022
  # shellcheck disable=SC2174
  mkdir -p -m 700 -- "$1" && CDPATH='' cd -P -- "$1" || exit 1
  is_private || refuse "it must be yours, with mode 700, under folders that others cannot change"
  # One at a time: a board has no room for two copies.
  until try_lock; do sleep 1; done
  if ! is_intact "$release"; then
    remove_unused
    rm -rf "$release" "$release.part"
    # BusyBox's `test -x` reads only the mode, so something must really be run.
    : >"$release.part" && chmod +x "$release.part" || exit 1
    "./$release.part" 2>/dev/null || refuse "programs cannot run from it, as on a file system mounted with noexec"
    rm "$release.part"
    extract "$release.part"
    mv "$release.part" "$release" || exit 1
  fi
  printf '%s\n' "$PWD/$release"
}

# Calls a function with each folder that may hold a copy, until it succeeds.
each_folder() {
  if [ -n "$UDSA_CACHE_DIR" ]; then
    "$1" "$UDSA_CACHE_DIR"
  else
    "$1" /var/cache/udsa || "$1" "${XDG_CACHE_HOME:-${HOME:-/root}/.cache}/udsa/unpacked" ||
      "$1" "${TMPDIR:-/tmp}/udsa-$(id -u)"
  fi
}

look_in() {
  [ -d "$1" ] && files=$(find_copy "$1")
}

unpack_in() {
  files=$(make_copy "$1" 2>&1) && return
  causes="$causes
  $1: $(printf '%s\n' "$files" | head -n 3)"
  return 1
}

# The processor is not checked, since a package is put together on another machine than it runs on.
install_under() (
  umask 022
  mkdir -p -- "$1/lib" "$1/sbin" && CDPATH='' cd -P -- "$1" || exit 1
  [ ! -e lib/udsa ] || [ -f lib/udsa/start ] || refuse "$1/lib/udsa is not an installation of udsa"
  trap 'rm -rf lib/udsa.part sbin/udsa.part' EXIT
  trap 'exit 1' HUP INT TERM
  rm -rf lib/udsa.part lib/udsa.old
  extract lib/udsa.part
  cp lib/udsa.part/command sbin/udsa.part || exit 1
  [ ! -e lib/udsa ] || mv lib/udsa lib/udsa.old || exit 1
  mv lib/udsa.part lib/udsa && mv sbin/udsa.part sbin/udsa && rm -rf lib/udsa.old
)

case $0 in /*) self=$0 ;; *) self=$PWD/$0 ;; esac

if [ "$1" = --install ]; then
  case $#:$2 in 2: | 2:-* | [!2]*)
    echo "udsa: --install takes one folder, as in: $0 --install /usr/local" >&2
    exit 2
    ;;
  esac
  check_archive
  cause=$(install_under "$2" 2>&1) || fail "cannot install under $2: $cause"
  exit 0
fi

outside_root=0
[ -O / ] || case $(ls -ldn /) in *" 65534 "*) outside_root=65534 ;; esac

if ! each_folder look_in; then
  [ "$(uname -m)" = @PROCESSOR@ ] || fail "this file is for @PROCESSOR@, and this system is $(uname -m)"
  check_archive
  causes=
  each_folder unpack_in || fail "cannot unpack itself; set UDSA_CACHE_DIR to a folder that will do$causes"
fi
exec /bin/sh "$files/start" "$@"
