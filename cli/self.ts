import { fileURLToPath } from "node:url";

/** The command line that starts this udsa again. It ends in `exec`, so signals and the process id are udsa's own. */
export function selfCommand(): string[] {
  // In the single-file build Deno's path is that of the C library's loader, and a script beside it knows the rest.
  const folder = /^(.*)\/ld-linux[^/]*$/.exec(Deno.execPath())?.[1];
  if (folder !== undefined) return ["/bin/sh", `${folder}/start`];
  // A bundle has no dependencies, and must not leave a lock file in the project that installed it.
  const lock = Deno.mainModule.endsWith(".js") ? ["--no-lock"] : [];
  return [Deno.execPath(), "run", "-A", ...lock, fileURLToPath(Deno.mainModule)];
}
