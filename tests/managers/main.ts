/**
 * `deno task test:managers`: installs Debian's lldpd, systemd-networkd and NetworkManager, and runs the tests that use
 * them. Arguments go to `deno test`.
 *
 * @module
 */
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { messageOf } from "../../core/errors.ts";
import { downloadDependencies, NETWORK_TOOLS, requirePackages } from "../support/packages.ts";

const PACKAGES = {
  "lldpd": "/usr/sbin/lldpd",
  "network-manager": "/usr/sbin/NetworkManager",
  "systemd": "/lib/systemd/systemd-networkd",
  "udev": "/lib/systemd/systemd-udevd",
  "dbus": "dbus-daemon",
};
/** The services that would take to the machine's own interfaces, by package. */
const SERVICES = { "lldpd": "lldpd", "network-manager": "NetworkManager" };
const POLICY = "/usr/sbin/policy-rc.d";

/** Keeps what is about to be installed from starting: now, by Debian's policy hook, and at boot, by a mask. */
function holdServicesBack(): Disposable {
  const stack = new DisposableStack();
  const coming = Object.entries(SERVICES).filter(([name]) => !existsSync(PACKAGES[name]));
  if (coming.length === 0 || Deno.uid() !== 0) return stack;
  for (const [, service] of coming) {
    const mask = `/etc/systemd/system/${service}.service`;
    if (existsSync(mask)) continue;
    console.error(`Masking ${service}.service, so that it never runs on this machine's interfaces`);
    Deno.mkdirSync("/etc/systemd/system", { recursive: true });
    Deno.symlinkSync("/dev/null", mask);
  }
  if (existsSync(POLICY)) return stack;
  Deno.writeTextFileSync(POLICY, "#!/bin/sh\nexit 101\n", { mode: 0o755 });
  stack.defer(() => Deno.removeSync(POLICY));
  return stack;
}

try {
  using _held = holdServicesBack();
  await requirePackages({ ...NETWORK_TOOLS, ...PACKAGES });
  await downloadDependencies();
} catch (error) {
  console.error(messageOf(error));
  Deno.exit(1);
}

const all = Deno.args.some((argument) => argument.endsWith(".ts"))
  ? []
  : [fileURLToPath(new URL(".", import.meta.url))];
const args = ["--net", "--", Deno.execPath(), "test", "-A", "--no-check", ...all, ...Deno.args];
Deno.exit((await new Deno.Command("unshare", { args }).spawn().status).code);
