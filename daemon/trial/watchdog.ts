/**
 * The process that ends a trial if its supervisor cannot. It is a shell in a session of its own: a hang-up does not
 * reach it, it is too small for the out-of-memory killer, and it shares no fault and no name with udsa.
 *
 * @module
 */
import type { Fd } from "../../ffi/fd.ts";
import { DetachedProcess } from "../../ffi/process.ts";

/** Each asks the kernel's driver for a minute. */
const ATTEMPTS = 30;

const SCRIPT = `trap '' HUP INT TERM
pid=$1 seconds=$2 token=$3 attempts=${ATTEMPTS}
shift 3
while [ "$seconds" -gt 0 ] && [ -e "$token" ]; do
  stat=
  { read -r stat <"/proc/$pid/stat"; } 2>/dev/null
  case \${stat##*) } in '' | [TtZX]*) break ;; esac
  sleep 1
  seconds=$((seconds - 1))
done
while [ "$attempts" -gt 0 ] && [ -e "$token" ]; do
  "$@" || sleep 2
  attempts=$((attempts - 1))
done`;

/** What a watchdog watches. */
export interface Watch {
  /** It is done once this file has gone. */
  readonly token: string;
  /** After this long, a supervisor that still runs counts as hung. */
  readonly limitMs: number;
  /** Ends the trial. It is run once this process is dead, stopped or late, and again for as long as the token stays. */
  readonly command: readonly string[];
  readonly variables: Readonly<Record<string, string>>;
  readonly output: Fd;
}

/** Starts a watchdog over this process. */
export function startWatchdog({ token, limitMs, command, variables, output }: Watch): DetachedProcess {
  const values = [`${Deno.pid}`, `${Math.ceil(limitMs / 1000)}`, token];
  return new DetachedProcess(["/bin/sh", "-c", SCRIPT, "trial-watchdog", ...values, ...command], output, variables);
}
