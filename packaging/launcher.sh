#!/bin/sh
# udsa @RELEASE@ for @PROCESSOR@. An archive follows this script, which unpacks it once and then runs what it holds.
# `udsa --licences` prints the licences of all that is in it.

archive_start=@ARCHIVE_START@

fail() {
  printf 'udsa: %s\n' "$1" >&2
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
  LC_ALL=C ls -ldn "$@" | {
    read -r mode _ us _
    case $mode in drwx------*) ;; *) exit 1 ;; esac
    while read -r mode _ owner _; do
      # A user namespace shows the real root's folders as those of 65534.
      case $owner in 0 | "$us" | "$outside_root") ;; *) exit 1 ;; esac
      case $mode in d????????[tT]* | d????[!w]??[!w]*) ;; *) exit 1 ;; esac
    done
  }
}

# Makes a folder if need be, and prints its real path if it will do.
# shellcheck disable=SC2174
usable() (
  umask 022
  mkdir -p -m 700 -- "$1" && CDPATH='' cd -P -- "$1" && is_private && pwd
) 2>/dev/null

# The large files are checked by size alone: hashing them would take seconds of every command on a small board.
is_intact() (
  cd -P "$1" || exit 1
  sizes=$(LC_ALL=C ls -ln | while read -r mode _ _ _ size _; do
    case $mode in -rwx------*) printf '%s ' "$size" ;; esac
  done)
  [ "$sizes" = "@SIZES@ " ] && [ "$(sha256sum @SCRIPTS@)" = "@SCRIPT_SUMS@" ]
) 2>/dev/null

archive() {
  tail -c "+$archive_start" <"$0"
}

# Several may do this at once: each fills a folder of its own, and one link, made last, names the winner.
unpack() (
  [ "$(uname -m)" = @PROCESSOR@ ] || fail "this file is for @PROCESSOR@, and this system is $(uname -m)"
  [ "$(archive | sha256sum)" = "@ARCHIVE_SUM@  -" ] || fail "$0 is damaged or cut short; copy it again"
  umask 077
  folder=$(mktemp -d "$release.XXXXXX") || fail "cannot write in $cache; set UDSA_CACHE_DIR to another folder"
  trap '[ "$release" -ef "$folder" ] || rm -rf "$folder"' EXIT
  trap 'exit 1' HUP INT TERM
  archive | gzip -dc | tar -xomf - -C "$folder" 2>/dev/null && is_intact "$folder" ||
    fail "cannot unpack into $cache, which needs 110 MB; set UDSA_CACHE_DIR to another folder"
  [ -x "$folder/deno" ] || fail "programs cannot run from $cache; set UDSA_CACHE_DIR to another folder"
  if earlier=$(readlink "$release") && ! is_intact "$release"; then
    rm -rf "$release" "${cache:?}/${earlier:?}"
  fi
  ln -sn "${folder##*/}" "$release" 2>/dev/null || is_intact "$release" || fail "cannot replace $release; delete it"
)

outside_root=0
[ -O / ] || case $(ls -ldn /) in *" 65534 "*) outside_root=65534 ;; esac

if [ -n "$UDSA_CACHE_DIR" ]; then
  cache=$(usable "$UDSA_CACHE_DIR") ||
    fail "cannot use $UDSA_CACHE_DIR: it must be yours, with mode 700, under folders that others cannot change"
else
  cache=$(usable /var/cache/udsa || usable "${XDG_CACHE_HOME:-${HOME:-/dev/null}/.cache}/udsa/unpacked" ||
    usable "${TMPDIR:-/tmp}/udsa-$(id -u)") || fail "found no private folder to unpack into; set UDSA_CACHE_DIR to one"
fi

release=$cache/@RELEASE@
is_intact "$release" || unpack || exit 1
[ "$1" = --licences ] && exec cat "$release/licences"
exec /bin/sh "$release/start" "$@"
