#!/bin/sh
# PREFIX/sbin/udsa of an installation, whose files are in PREFIX/lib/udsa.
self=$0
case $self in /*/sbin/udsa) [ ! -L "$self" ] ;; *) false ;; esac || self=$(readlink -f "$0")
exec /bin/sh "${self%/*/*}/lib/udsa/start" "$@"
