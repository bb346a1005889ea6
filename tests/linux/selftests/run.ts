/**
 * Runs one of Linux's forwarding selftests, straight from the source package, on looped cables.
 *
 * @module
 */

import { sleep } from "../../support/eventually.ts";
import { quote } from "../../support/process.ts";
import { CACHE, RIG } from "../rig/host.ts";
import { SOURCE } from "../rig/kernel.ts";
import type { Rig } from "../rig/rig.ts";

/** The selftests cable their first interface to their second, and their third to their fourth. */
export const LOOPS: readonly string[] = ["lan0:lan1", "lan2:lan3"];

/** A folder of newer tools than Debian's, put first on the selftests' path. */
export const NEWER_TOOLS: string | undefined = Deno.env.get("UDSA_LINUX_TOOLS") || undefined;

const DEADLINE_MS = 3600_000;
const POLL_MS = 5000;
const OUTPUT = "/run/rig/selftest.log";
const END = "END-OF-SELFTEST";

/** Settings that the selftests offer. */
const SETTINGS = [
  // In centiseconds. Most Marvell chips count in steps of 15 s, and Linux refuses less.
  "LOW_AGEING_TIME=1500",
  "WAIT_TIME=2",
];

/** These send hundreds of pings that nobody is meant to answer, and would wait 5 s for each. */
const UNANSWERED_PINGS = ["no_forwarding", "local_termination"];

/** One line of a selftest's output. */
export interface Case {
  readonly name: string;
  readonly outcome: "OK" | "FAIL" | "XFAIL" | "SKIP";
  /** Why it did not pass, if it says. */
  readonly detail: string;
}

/** The cases in a selftest's output. A bare "SKIP: reason" becomes a case named by its reason. */
export function parseCases(output: string): Case[] {
  const pattern = /^TEST: (.*?) +\[ ?(OK|FAIL|XFAIL|SKIP) ?\]$(?:\n\t(.*))?|^SKIP: (.*)$/gm;
  return Array.from(
    output.matchAll(pattern),
    ([, name, outcome, detail = "", skipped]): Case =>
      skipped ? { name: skipped, outcome: "SKIP", detail } : { name, outcome: outcome as Case["outcome"], detail },
  );
}

/** Runs a selftest to its end, and keeps its output up to date in the cache under `title`. */
export async function runSelftest(
  rig: Rig,
  name: string,
  title: string,
  { waitForUdsa }: { readonly waitForUdsa: boolean },
): Promise<{ cases: Case[]; log: string }> {
  const path = [...NEWER_TOOLS ? [NEWER_TOOLS] : [], `${RIG}bin`].map(quote).join(":");
  const settings = [...SETTINGS, ...UNANSWERED_PINGS.includes(name) ? ["PING_TIMEOUT=1"] : []];
  if (waitForUdsa) settings.push("MZ=settled-mausezahn");
  const script = quote(`${SOURCE}/tools/testing/selftests/drivers/net/dsa/${name}.sh`);
  const command = `PATH=${path}:$PATH ${settings.join(" ")} ${script} lan0 lan1 lan2 lan3`;
  await rig.guest.shell(`: > ${OUTPUT}; { ${command}; echo ${END}; } >> ${OUTPUT} 2>&1 &`);
  const log = `${CACHE}/selftests/${title}.log`;
  await Deno.mkdir(`${CACHE}/selftests`, { recursive: true });
  const deadline = performance.now() + DEADLINE_MS;
  while (performance.now() < deadline) {
    await sleep(POLL_MS);
    const output = await rig.guest.sh(`cat ${OUTPUT}`);
    await Deno.writeTextFile(log, output);
    if (output.includes(END)) return { cases: parseCases(output), log };
  }
  throw new Error(`Timed out waiting for ${name}; its output so far is in ${log}`);
}
