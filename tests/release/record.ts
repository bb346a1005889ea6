/**
 * Writes surface.txt from the last release. Run it as root after changing `LAST_RELEASE`:
 * `unshare --net deno run -A tests/release/record.ts`.
 *
 * @module
 */
import { lastReleaseFolder } from "../support/last_release.ts";
import { commandsOf, exportsOf, RECORDED, reportsOf } from "./surface.ts";

const root = lastReleaseFolder();
const lines = new Set([...await exportsOf(root), ...await commandsOf(root), ...await reportsOf(root)]);
Deno.writeTextFileSync(RECORDED, `${[...lines].sort().join("\n")}\n`);
