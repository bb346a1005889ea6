/**
 * Fills dist/library with what the npm package holds. `npm pack`, and an install from git, run this.
 *
 * @module
 */
import { rmSync } from "node:fs";
import { bundle } from "./bundle.ts";
import { bundleLicences } from "./licences.ts";
import { ROOT } from "./tools.ts";

const folder = `${ROOT}/dist/library`;
rmSync(folder, { recursive: true, force: true });
await bundle(["mod.ts", "cli/main.ts"], folder, { typesFor: "mod.ts" });
Deno.writeTextFileSync(`${folder}/LICENCES`, await bundleLicences());

const command = `${folder}/main.js`;
Deno.writeTextFileSync(command, `#!/usr/bin/env -S deno run -A --no-config\n${Deno.readTextFileSync(command)}`);
Deno.chmodSync(command, 0o755);
