/**
 * The kernel's warnings that say nothing about a model. Any other warning fails a test.
 *
 * @module
 */

const HARMLESS: readonly RegExp[] = [
  /^udsa_simbus: loading out-of-tree module taints kernel/,
  // The guest was kept waiting for a processor.
  /^(hrtimer: interrupt took|sched: (RT throttling|DL replenish)|workqueue: .* hogged CPU)/,
  // Ports that are cabled to each other start with the same address, the conduit's.
  /^br\d: (adding interface \w+ with same address as a received packet|received packet on \w+ with own address)/,
  // An empty cage's TX_FAULT is pulled up, and Linux may read that line before the one that says that it is empty.
  /^sfp sfp-\d+: module transmit fault indicated/,
  // A VSC7512 has functions that our device tree leaves out, and none that does DMA.
  /^ocelot-(pinctrl|sgpio|miim1): Failed to locate of_node/,
  / ocelot-[\w.-]+: DMA mask not set$/,
  // The guest's kernel has no driver for the fixed regulators that an MT7530's binding asks for.
  /^mt7530-mdio .*: supply (core|io) not found, using dummy regulator$/,
  // qca8k says this of every mirror that it removes, as its function runs on into the path for errors.
  /^qca8k .*: Failed to del mirror port from \d$/,
  // mv88e6xxx declines, without touching the chip, to flush the addresses of a port that is in a LAG,
  /^mv88e6085 .*: p\d+: failed to flush ATU: -95$/,
  // to give one VLAN id to two bridges,
  /^mv88e6085 .*: p\d+: hw VLAN \d+ already used by port \d+ in /,
  // and to delete an address whose VLAN went before DSA's work queue got to it.
  /^mv88e6085 .*: port \d+ failed to delete [0-9a-f:]+ vid \d+ from fdb: -95$/,
];

/** A command that prints the kernel's warnings, and forgets them. */
export const TAKE_WARNINGS = "dmesg --read-clear --notime --level=emerg,alert,crit,err,warn";

/** The lines of that command's output that matter. */
export function seriousWarnings(output: string): string[] {
  return output.split("\n").filter((line) => line !== "" && !HARMLESS.some((pattern) => pattern.test(line)));
}
