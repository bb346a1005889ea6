/**
 * Installs the Debian packages that tests need.
 *
 * @module
 */
import { outputOf, run } from "./process.ts";

const INSTALL_TIMEOUT_MS = 20 * 60_000;
/** Seconds to wait for another installation to finish. */
const LOCK_TIMEOUT = "DPkg::Lock::Timeout=600";

/** By Debian package: a program in it, or the absolute path of a file, that shows it to be there. */
export type Packages = Readonly<Record<string, string>>;

/** What the tests in namespaces use. */
export const NETWORK_TOOLS: Packages = {
  "util-linux": "nsenter",
  "iproute2": "bridge",
  "iputils-ping": "ping",
  "iperf3": "iperf3",
  "ethtool": "ethtool",
  "socat": "socat",
  "tcpdump": "tcpdump",
  "nftables": "nft",
  "iptables": "iptables-legacy",
};

async function isPresent(proof: string): Promise<boolean> {
  const test = proof.startsWith("/") ? 'test -e "$0"' : 'command -v "$0"';
  return (await run(["sh", "-c", test, proof])).code === 0;
}

/** Installs whichever of these are missing, saying so. Where it cannot, it fails with the command that would. */
export async function requirePackages(packages: Packages): Promise<void> {
  const missing: string[] = [];
  for (const [name, proof] of Object.entries(packages)) {
    if (!await isPresent(proof)) missing.push(name);
  }
  if (missing.length === 0) return;
  if (Deno.uid() !== 0 || !await isPresent("apt-get")) {
    throw new Error(`The tests need more programs. On Debian, as root: apt-get install ${missing.join(" ")}`);
  }
  console.error(`Installing the Debian packages that the tests need: ${missing.join(", ")}`);
  const options = { env: { DEBIAN_FRONTEND: "noninteractive" }, timeoutMs: INSTALL_TIMEOUT_MS };
  // One unreachable source fails the update, yet the others may well have the packages.
  await run(["apt-get", "-o", LOCK_TIMEOUT, "update"], options);
  const install = ["apt-get", "-o", LOCK_TIMEOUT, "install", "--yes", "--no-install-recommends", ...missing];
  outputOf(await run(install, options), install.join(" "));
}

/** Fills Deno's cache with all that tests need in a namespace, where there is no network. */
export async function downloadDependencies(): Promise<void> {
  // The lock file gives the packages but not their version lists, which a program outside the checkout asks for.
  for (const options of [[], ["--no-lock"]]) {
    const install = [Deno.execPath(), "install", "--quiet", ...options];
    outputOf(await run(install, { timeoutMs: INSTALL_TIMEOUT_MS }), "deno install");
  }
}
