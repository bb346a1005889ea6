/**
 * Declaring tests that boot a guest.
 *
 * @module
 */

import assert from "node:assert/strict";
import { recorded, type RecordedTest } from "../../evidence/results.ts";
import { netTest } from "../../support/namespace.ts";
import type { Rig } from "./rig.ts";

/** `Deno.test` for a guest, recorded as evidence. `deno task test:linux --quick` declares only the quick ones. */
export function guestTest(
  name: string,
  { quick }: { readonly quick: boolean },
  test: RecordedTest,
): void {
  if (quick || !Deno.env.get("UDSA_LINUX_QUICK")) netTest(name, recorded(name, test));
}

/** Fails if a model has complained or the kernel has warned since the last look. */
export async function assertNoFaults(rig: Rig): Promise<void> {
  assert.deepEqual(await rig.faults(), []);
}
