#!/bin/sh
# Runs the bundle that lies beside this script, with the Deno and the C library that lie there too.
here=${0%/*}
case $1 in
  --licences) exec cat "$here/licences" ;;
  --install)
    echo "udsa: this udsa is installed already; --install is an option of the single file" >&2
    exit 2
    ;;
esac
# Whatever the system preloads was built for its own C library.
unset LD_PRELOAD
# A C heap for each thread would take 4 MB more, and the one that moves frames does not allocate.
export MALLOC_ARENA_MAX=1

# Deno keeps compiled code, so its folder must be one that no other user can write. An installation may be in flash,
# which should not be written at each command.
case $here in
  */lib/udsa) if [ -O /var/run/ ]; then DENO_DIR=/var/run/udsa.cache; else DENO_DIR=${HOME:-/dev/null}/.cache/udsa/deno; fi ;;
  *) DENO_DIR=$here.cache ;;
esac
export DENO_DIR DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1

once= hot=
if [ "$1" = run ]; then
  # The daemon starts once, when the cache is empty, and there its compiled code would only take up memory.
  once=--no-code-cache
  # V8 would go on optimising the daemon's seldom-run code for hours, and keep it all. What runs for each frame or for
  # each row of a table passes this count within moments.
  hot=,--no-maglev,--invocation-count-for-turbofan=30000
fi

# V8 would let its young generation grow to 32 MB. The daemon calls the collector to give memory back.
# With anything less than all permissions, Deno refuses every path under /dev, /proc and /sys.
exec "$here/@LOADER@" --inhibit-cache --library-path "$here" "$here/deno" run \
  --v8-flags=--expose-gc,--max-semi-space-size=1$hot $once \
  --allow-all --no-config --no-lock --no-npm --no-remote ${UDSA_PLUGINS:+"--import-map=$here/imports.json"} \
  "$here/main.js" "$@"
