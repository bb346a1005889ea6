/**
 * Builds the guest's kernel from Debian's source package, and our bus module against it. Each step is redone only
 * when its inputs change.
 *
 * @module
 */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { UdsaError } from "../../../core/errors.ts";
import { NETWORK_TOOLS, type Packages, requirePackages } from "../../support/packages.ts";
import { CACHE, mustRun, progress, RIG } from "./host.ts";

const ARCHIVE = "/usr/src/linux-source-6.12.tar.xz";
const FRAGMENT = `${RIG}kernel.config`;
const MODULE_SOURCE = `${RIG}udsa_simbus.c`;
const BUILD = `${CACHE}/build`;
const PROGRESS_INTERVAL_MS = 20_000;

const PACKAGES: Packages = {
  "linux-source-6.12": ARCHIVE,
  "xz-utils": "xz",
  "gcc": "gcc",
  "libc6-dev": "/usr/include/stdio.h",
  "libelf-dev": "/usr/include/gelf.h",
  "make": "make",
  "flex": "flex",
  "bison": "bison",
  "bc": "bc",
  "qemu-system-x86": "qemu-system-x86_64",
  "device-tree-compiler": "dtc",
  // The guest's root is the host's, so its tools are installed here too.
  ...NETWORK_TOOLS,
  "dc": "dc",
  "gojq": "gojq",
  "kmod": "insmod",
  "linuxptp": "phc_ctl",
  "ncat": "ncat",
  "ndisc6": "ndisc6",
  "netsniff-ng": "mausezahn",
  "procps": "sysctl",
  "socat": "socat",
};

/** The unpacked source package. Nothing in it is ever changed. */
export const SOURCE: string = `${CACHE}/linux-source-6.12`;
/** The kernel that QEMU boots. */
export const IMAGE: string = `${CACHE}/bzImage`;
const MODULE_DIGEST = createHash("sha256").update(Deno.readFileSync(MODULE_SOURCE)).digest("hex").slice(0, 12);
/** Our test-only module. Each version has a name of its own, so that checkouts can share the cache. */
export const MODULE: string = `${CACHE}/udsa_simbus-${MODULE_DIGEST}.ko`;
/** Linux's driver for the VSC9959. Its Kconfig asks for an NXP machine, so it is built outside the tree. */
export const FELIX_MODULE: string = `${CACHE}/felix.ko`;
const FELIX_SOURCES = ["dsa/ocelot/felix_vsc9959", "ethernet/freescale/enetc/enetc_mdio", "pcs/pcs-lynx"];

const MAKE = ["nice", "make", "-C", SOURCE, `O=${BUILD}`];

let prepared: Promise<void> | undefined;

/** Installs, unpacks and builds whatever is missing or out of date, once in a process. */
export function prepareKernel(): Promise<void> {
  return prepared ??= prepare();
}

async function prepare(): Promise<void> {
  if (Deno.build.arch !== "x86_64") throw new UdsaError("Cannot run the Linux tests: they need an x86_64 machine");
  await requirePackages(PACKAGES);
  await Deno.mkdir(CACHE, { recursive: true });
  using lock = await Deno.open(`${CACHE}/lock`, { create: true, write: true });
  if (!await lock.tryLock(true)) {
    progress("waiting for another build to finish");
    await lock.lock(true);
  }

  const version = await mustRun("dpkg-query", "--show", "linux-source-6.12");
  const fragment = await Deno.readTextFile(FRAGMENT);
  await whenChanged("source", version, unpack);
  await whenChanged("kernel", version + fragment, () => buildKernel(fragment));
  await whenChanged(`module-${MODULE_DIGEST}`, version + fragment, buildModule);
  await whenChanged("felix", version + fragment, buildFelixModule);
}

async function whenChanged(name: string, inputs: string, step: () => Promise<void>): Promise<void> {
  const stamp = `${CACHE}/${name}.stamp`;
  if (existsSync(stamp) && await Deno.readTextFile(stamp) === inputs) return;
  await step();
  await Deno.writeTextFile(stamp, inputs);
}

async function unpack(): Promise<void> {
  progress(`unpacking ${ARCHIVE} into ${CACHE}`);
  await mustRun("rm", "-rf", SOURCE, BUILD);
  await mustRun("tar", "-xf", ARCHIVE, "-C", CACHE);
}

async function buildKernel(fragment: string): Promise<void> {
  progress("configuring Linux");
  await mustRun(...MAKE, "tinyconfig");
  await mustRun("env", "-C", BUILD, `${SOURCE}/scripts/kconfig/merge_config.sh`, "-m", ".config", FRAGMENT);
  await mustRun(...MAKE, "olddefconfig");
  const config = new Set((await Deno.readTextFile(`${BUILD}/.config`)).split("\n"));
  const lost = fragment.split("\n").filter((line) => line.startsWith("CONFIG_") && !config.has(line));
  if (lost.length > 0) throw new UdsaError(`Cannot configure Linux: unmet dependencies for ${lost.join(", ")}`);

  progress("building Linux; a first build takes 10 to 20 minutes on two cores");
  const timer = setInterval(async () => {
    const objects = await mustRun("find", BUILD, "-name", "*.o", "-printf", ".").catch(() => "");
    progress(`${objects.length} of about 1,800 files compiled`);
  }, PROGRESS_INTERVAL_MS);
  try {
    await mustRun(...MAKE, "--silent", `-j${navigator.hardwareConcurrency}`, "bzImage", "modules");
  } finally {
    clearInterval(timer);
  }
  await publish(`${BUILD}/arch/x86/boot/bzImage`, IMAGE);
}

async function buildModule(): Promise<void> {
  progress("building the bus module");
  const folder = `${CACHE}/module`;
  await Deno.mkdir(folder, { recursive: true });
  await Deno.copyFile(MODULE_SOURCE, `${folder}/udsa_simbus.c`);
  await Deno.writeTextFile(`${folder}/Kbuild`, "obj-m := udsa_simbus.o\n");
  await mustRun(...MAKE, `M=${folder}`, "modules");
  await publish(`${folder}/udsa_simbus.ko`, MODULE);
}

async function buildFelixModule(): Promise<void> {
  progress("building the VSC9959's driver");
  const folder = `${CACHE}/felix`;
  await Deno.mkdir(folder, { recursive: true });
  for (const path of FELIX_SOURCES) {
    await Deno.writeTextFile(`${folder}/${basename(path)}.c`, `#include "${SOURCE}/drivers/net/${path}.c"\n`);
  }
  const objects = FELIX_SOURCES.map((path) => `${basename(path)}.o`).join(" ");
  const rules = ["obj-m := felix.o", `felix-y := ${objects}`, "ccflags-y := -DCONFIG_FSL_ENETC_MDIO=1"];
  await Deno.writeTextFile(`${folder}/Kbuild`, `${rules.join("\n")}\n`);
  await mustRun(...MAKE, `M=${folder}`, "modules");
  await publish(`${folder}/felix.ko`, FELIX_MODULE);
}

/** A guest that boots meanwhile sees the old file or the new one, never half of one. */
async function publish(from: string, to: string): Promise<void> {
  await Deno.copyFile(from, `${to}.new`);
  await Deno.rename(`${to}.new`, to);
}
