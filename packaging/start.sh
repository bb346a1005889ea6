#!/bin/sh
# Runs the bundle that lies beside this script, with the Deno and the C library that lie there too.
here=${0%/*}
# Whatever the system preloads was built for its own C library.
unset LD_PRELOAD
export DENO_DIR="$here.cache" DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1
exec "$here/@LOADER@" --inhibit-cache --library-path "$here" "$here/deno" run \
  --no-config --no-lock --no-npm --no-remote --no-prompt \
  --allow-ffi --allow-read --allow-write --allow-env --allow-run --allow-sys=uid,gid \
  "$here/main.js" "$@"
