import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";
import { Namespace } from "../support/namespace.ts";
import { outputOf, quote, run } from "../support/process.ts";
import { Udsa } from "../support/udsa.ts";
import { Guest } from "./rig/guest.ts";
import { guestTest } from "./rig/test.ts";

const TESTS = fileURLToPath(new URL("../net/follower_test.ts", import.meta.url));
const DEADLINE_MS = 20 * 60_000;

guestTest(
  "the follower's tests that need VLAN filtering and bonding pass on Linux 6.12",
  { quick: false },
  async () => {
    // Running none of them here fills the cache, which the guest can only read.
    const test = [Deno.execPath(), "test", "-A", "--no-check", TESTS];
    outputOf(await run([...test, "--filter", "/^$/"]), "deno test");
    const { denoDir } = JSON.parse(outputOf(await run([Deno.execPath(), "info", "--json"]), "deno info"));

    await using namespace = await Namespace.create();
    const guest = await Guest.boot({ namespace, folder: new Udsa(namespace).folder });
    const command = [...test, "--filter", "/VLAN|MST|bond/"].map(quote).join(" ");
    const output = await guest.sh(
      `cd ${quote(Deno.cwd())}; NO_COLOR=1 DENO_DIR=${quote(denoDir)} ${command}`,
      DEADLINE_MS,
    );
    assert.match(output, /3 passed \| 0 failed/);
  },
);
