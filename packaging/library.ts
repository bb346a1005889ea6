/**
 * Fills dist/library with what the npm package holds. `npm pack`, and an install from git, run this.
 *
 * @module
 */
import { rmSync } from "node:fs";
import { bundle, ENTRIES } from "./bundle.ts";
import { declare } from "./declarations.ts";
import { bundleLicences } from "./licences.ts";
import { ROOT } from "./tools.ts";

const folder = `${ROOT}/dist/library`;
rmSync(folder, { recursive: true, force: true });
await bundle(ENTRIES, folder);
await declare("mod.ts", `${folder}/types`);
Deno.writeTextFileSync(`${folder}/LICENCES`, await bundleLicences());

// The project's package.json must be read: it is how a plugin finds the library.
const command = `${folder}/main.js`;
Deno.writeTextFileSync(command, `#!/usr/bin/env -S deno run -A --no-lock\n${Deno.readTextFileSync(command)}`);
Deno.chmodSync(command, 0o755);
