/**
 * A modelled router in a namespace, for tests of the daemon as a process.
 *
 * @module
 */
import assert from "node:assert/strict";
import { askDaemon } from "../../mod.ts";
import { connectSim } from "../../sim/server/client.ts";
import { boardText } from "../support/board_text.ts";
import { eventually } from "../support/eventually.ts";
import { BROADCAST, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";
import { Udsa } from "../support/udsa.ts";

export const ROUTER = boardText([["88e6352", { 0: "lan0", 1: "lan1", 2: "lan2", 4: "wan", 5: "cpu:c0" }]]);
const LABELS = ["lan0", "lan1", "lan2", "wan"];

export class Router implements AsyncDisposable {
  readonly udsa: Udsa;
  readonly board: string;
  sim;
  simProcess;
  daemon;
  #serial = 0;

  private constructor(readonly ns: Namespace, text: string) {
    this.udsa = new Udsa(ns);
    this.board = this.udsa.board(text);
  }

  /** With the sim running and the cables plugged in, but no daemon. */
  static async create(text = ROUTER) {
    const router = new Router(await Namespace.create(), text);
    await router.startSim();
    router.sim = router.ns.use(connectSim(router.udsa.runtimeDir));
    return router;
  }

  async startSim(...flags: string[]) {
    this.simProcess = await this.udsa.start("sim", ...flags, this.board);
    await this.ns.sh(LABELS.map((label) => `ip link set far-${label} up`).join("\n"));
  }

  async start(...flags: string[]) {
    return this.daemon = await this.udsa.start("run", "--sim", ...flags, this.board);
  }

  /** Sets every port up, with lan0 and lan1 in br0, and waits until they forward. */
  async configure() {
    await this.ns.sh(`ip link add br0 up type bridge mcast_snooping 0
      for port in lan0 lan1; do ip link set $port master br0; done
      for port in ${LABELS.join(" ")}; do ip link set $port up; done`);
    await eventually(async () => (await this.ports()).every(({ stp, link }) => stp === "forwarding" && link.up));
  }

  ask(command: string, more = {}) {
    return askDaemon(this.udsa.runtimeDir, { command, ...more });
  }

  async tree() {
    return (await this.ask("status")).trees[0];
  }

  /** The user ports' status. */
  async ports() {
    return (await this.tree()).switches.flatMap(({ ports }) => ports).filter(({ role }) => role === "user");
  }

  /** Every interface, as `ip -j -d link` has it, by name. */
  async links() {
    return Object.fromEntries(JSON.parse(await this.ns.sh("ip -j -d link")).map((link) => [link.ifname, link]));
  }

  /** Sends broadcasts on one interface until one arrives on another. */
  async crosses(from: string, to: string, toNamespace = this.ns) {
    using sender = new Probe(this.ns, from);
    using receiver = new Probe(toNamespace, to);
    const payload = new TextEncoder().encode(`probe ${this.#serial++}.`);
    const frame = encodeFrame({
      to: BROADCAST,
      from: `02:aa:00:00:00:0${Math.max(0, LABELS.indexOf(from.replace("far-", "")))}`,
      type: EtherType.experimental,
      payload,
    });
    await eventually(() => {
      sender.offer(frame);
      assert.ok(receiver.frames().some((got) => got.toHex() === frame.toHex()), `nothing from ${from} reached ${to}`);
    });
  }

  [Symbol.asyncDispose]() {
    return this.ns[Symbol.asyncDispose]();
  }
}
