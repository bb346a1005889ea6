/**
 * Puts one driver in a guest through the PHYs' steps, on all their boards at once.
 *
 * @module
 */

import assert from "node:assert/strict";
import { eventually } from "../../support/eventually.ts";
import type { Snapshot } from "../comparison/record.ts";
import type { Session, State } from "../comparison/session.ts";
import { GUEST_DEADLINE_MS } from "../rig/guest.ts";
import { progress } from "../rig/host.ts";
import { PHY_BOARDS } from "./boards.ts";
import { applyChange, linkState, PHY_STEPS } from "./steps.ts";

const PORTS = PHY_BOARDS.flatMap(({ ports }) => ports);
const LABELS = PORTS.map(({ label }) => label);

function each(labels: readonly string[], command: (label: string, net: string) => string): string {
  return labels.map((label) => command(label, `10.0.${LABELS.indexOf(label)}`)).join("\n");
}

/** By label. On the BPF engine sysfs has a veth's speed, so udsa is asked itself. */
async function reportedSpeeds({ rig, udsa }: Session, labels: string[]): Promise<Map<string, number | undefined>> {
  if (udsa) {
    const ports = (await udsa.status()).trees.flatMap(({ switches }) => switches).flatMap(({ ports }) => ports);
    return new Map(labels.map((label) => [label, ports.find((port) => port.label === label)?.link.speed]));
  }
  const shown = await rig.guest.sh(
    each(labels, (label) => `read -r speed < /sys/class/net/${label}/speed; echo $speed`),
  );
  return new Map(labels.map((label, line) => [label, Number(shown.split("\n")[line])]));
}

/** Waits until each port answers a ping, and the driver reports the speed that it should. */
async function awaitTraffic(session: Session, speeds: ReadonlyMap<string, number>): Promise<void> {
  const { far, sim } = session.rig;
  let silent = [...speeds.keys()];
  await eventually(async () => {
    const pings = each(silent, (label, net) => `(ping -c 1 -W 2 ${net}.1 > /dev/null || echo ${label}) &`);
    silent = (await far.sh(`${pings}\nwait`)).split("\n").filter(Boolean);
    const { signals } = sim.dump();
    assert.deepEqual(silent.map((label) => `${label}: ${JSON.stringify(signals[label])}`), []);
  }, GUEST_DEADLINE_MS / 2);
  await eventually(async () => {
    assert.deepEqual(await reportedSpeeds(session, [...speeds.keys()]), speeds);
  }, GUEST_DEADLINE_MS / 6);
}

/** The state of the links, once it stands still. A QCA8081 without a link gets a new random seed at each poll. */
export async function settledLinks({ rig, udsa }: Session): Promise<State> {
  const state = (): State => rig.sim.dump().chips.map((chip, number) => linkState(chip, rig.sim.layout.chips[number]));
  const text = (of: State): string => JSON.stringify(of, (key, value) => key === "debug_9" ? 0 : value);
  return await eventually(async () => {
    const before = state();
    await rig.guest.sh("sleep 1.2");
    await udsa?.status();
    const after = state();
    assert.equal(text(after), text(before));
    return after;
  }, GUEST_DEADLINE_MS);
}

/** Runs the steps. After each that has the ports up, every port must pass traffic at the right speed. */
export async function recordLinks(session: Session): Promise<Snapshot[]> {
  const { rig } = session;
  const { far, guest, sim } = rig;
  await far.sh(each(LABELS, (label, net) => `ip address add ${net}.2/24 dev far-${label}`));
  await guest.sh(PHY_BOARDS.map((_, tree) => `ip link set c${tree} up`).join("\n"));
  await guest.sh(each(LABELS, (label, net) => `ip address add ${net}.1/24 dev ${label}`));
  const speeds = new Map(PORTS.map(({ label, speed }) => [label, speed]));
  const snapshots: Snapshot[] = [];
  let wasUp = false;
  for (const { name, up, change } of PHY_STEPS) {
    progress(`${session.udsa ? "udsa" : "Linux"}: ${name}`);
    if (up !== wasUp) await guest.sh(each(LABELS, (label) => `ip link set ${label} ${up ? "up" : "down"}`));
    wasUp = up;
    const changes = PORTS.flatMap((port) => change?.(port) ? [[port, change(port)!] as const] : []);
    const changed = changes.map(([{ label }]) => label);
    if (changed.length > 0) {
      for (const [{ label }, { module }] of changes) if (module) sim.module(label, "none");
      await far.sh(each(changed, (label) => `ip link set far-${label} down`));
      await rig.awaitCarrier(changed, false);
      // Linux looks at a cage's lines, and at a PHY whose MAC has already lost the link, only so often.
      await guest.sh("sleep 1.5");
      for (const [{ label }, what] of changes) {
        applyChange(sim, label, what);
        speeds.set(label, what.speed);
      }
      await far.sh(each(changed, (label) => `ip link set far-${label} up`));
    }
    if (up) await awaitTraffic(session, speeds);
    snapshots.push({ name, state: await settledLinks(session) });
  }
  return snapshots;
}
