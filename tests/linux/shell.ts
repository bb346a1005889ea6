/**
 * Boots a guest on a modelled board and runs shell commands in it, for work on a model or a driver.
 *
 * @module
 */

import { parseArgs } from "node:util";
import { messageOf } from "../../core/errors.ts";
import { boardOf, CHIPS } from "./boards.ts";
import { GuestUdsa } from "./rig/daemon.ts";
import { Rig } from "./rig/rig.ts";

const USAGE = `usage: deno task linux:shell [--udsa] [--trace FILE] [--loop A:B]… [--dump] BOARD|CHIP SCRIPT…

Runs each script in the guest, with Linux's driver or udsa on the board's models. A script that starts with "far:" runs
on this machine instead, beside the far-<label> interfaces. Last come the kernel's warnings and the models' complaints.`;

const SCRIPT_DEADLINE_MS = 3600_000;

async function main(): Promise<number> {
  const { values, positionals: [name, ...scripts] } = parseArgs({
    allowPositionals: true,
    options: {
      udsa: { type: "boolean" },
      trace: { type: "string" },
      loop: { type: "string", multiple: true },
      dump: { type: "boolean" },
    },
  });
  if (name === undefined) throw new Error(USAGE);
  const board = CHIPS.includes(name) ? { toml: boardOf(name) } : name;
  await using rig = await Rig.start({ board, linuxDriver: !values.udsa, loops: values.loop, trace: values.trace });
  const udsa = values.udsa ? await GuestUdsa.install(rig) : undefined;
  await udsa?.start();
  let failed = false;
  for (const script of scripts) {
    const result = script.startsWith("far:")
      ? await rig.far.run(["sh", "-c", script.slice("far:".length)], { timeoutMs: SCRIPT_DEADLINE_MS })
      : await rig.guest.shell(script, SCRIPT_DEADLINE_MS);
    console.log(`$ ${script}\n${result.stdout}${result.stderr}${result.code === 0 ? "" : `[exit ${result.code}]`}`);
    failed ||= result.code !== 0;
  }
  if (values.dump) console.log(JSON.stringify(rig.sim.dump(), undefined, 1));
  if (udsa) console.log(await udsa.log());
  const faults = await rig.faults();
  console.log(faults.join("\n") || "No kernel warnings, and no complaints from the models");
  return failed || faults.length > 0 ? 1 : 0;
}

try {
  Deno.exitCode = await main();
} catch (error) {
  console.error(messageOf(error));
  Deno.exitCode = 1;
}
