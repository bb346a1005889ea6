#!/bin/sh
# Runs the bundle that lies beside this script, with the Deno and the C library that lie there too.
here=${0%/*}
# Whatever the system preloads was built for its own C library.
unset LD_PRELOAD
export DENO_DIR="$here.cache" DENO_NO_UPDATE_CHECK=1 DENO_NO_PACKAGE_JSON=1

# The only socket that Deno itself opens is the daemon's, and the only program that udsa starts is the demo's unshare.
runtime=${UDSA_RUNTIME_DIR:-/run/udsa}
case $runtime in /*) ;; *) runtime=$PWD/$runtime ;; esac
case $runtime in *,*) network=--allow-net ;; *) network=--allow-net=unix:$runtime/control.sock ;; esac
programs=--deny-run
[ "$1" = demo ] && programs=--allow-run

exec "$here/@LOADER@" --inhibit-cache --library-path "$here" "$here/deno" run \
  --no-config --no-lock --no-npm --no-remote --no-prompt \
  --allow-ffi --allow-read --allow-write --allow-env --allow-sys "$network" "$programs" \
  "$here/main.js" "$@"
