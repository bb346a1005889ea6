/**
 * A bridge of all ports on modelled PHYs and cages, polled as the daemon polls.
 *
 * @module
 */
import assert from "node:assert/strict";
import { userPorts } from "../../../core/types/routing.ts";
import type { SimBoardOptions } from "../../../sim/board/board.ts";
import { Bench } from "../core/bench.ts";

const POLL_MS = 500;

/** The example board with a QCA8081 on p1 and a cage on sfp. */
export const RB5009 = Deno.readTextFileSync(new URL("../../../boards/rb5009.toml", import.meta.url));

export class PhyBench extends Bench {
  static async start(text: string, options: SimBoardOptions = {}) {
    const bench = new PhyBench(text, options);
    await bench.apply(...bench.labels.map((link) => ({ op: "master", link, master: "br0" })));
    return bench;
  }

  /** Lets polls go by. None may sleep for long. */
  tick(seconds = 4) {
    for (let left = seconds * 1000; left > 0; left -= POLL_MS) {
      this.advance(POLL_MS);
      for (const sw of this.sim.board.trees[0].switches) {
        for (const port of sw.ports) {
          if (port.role === "user" && !this.host.link(port.label).up) continue;
          const before = this.sleptMs;
          this.drivers.get(sw.index).pollLink(port.index);
          // An Ocelot waits for the longest frame before it flushes a port.
          const limit = sw.chip.startsWith("vsc") ? 12 : 3;
          assert.ok(this.sleptMs - before <= limit, `a poll slept for ${this.sleptMs - before} ms`);
        }
      }
    }
  }

  /** A port's `PortLink`. */
  link(label: string) {
    const user = userPorts(this.sim.board.trees[0]).find((port) => port.label === label)!;
    return this.drivers.get(user.switch).phyControl(user.port);
  }

  /** The speed that the driver reports; 0 without a link. */
  speed(label: string) {
    return this.link(label).poll().speed;
  }

  signals(label: string) {
    return this.sim.dump().signals[label];
  }

  /** Whether frames pass both ways between a port and the first of the others. */
  passes(label: string) {
    const other = this.labels.find((candidate) => candidate !== label)!;
    return this.reach(label).includes(other) && this.reach(other).includes(label);
  }

  assertPasses(label: string, speed?: number) {
    const why = [this.signals(label).obstacle, ...this.warnings, ...this.sim.reports().map(({ message }) => message)];
    assert.ok(this.passes(label), `${label} passes nothing: ${why.join("; ")}`);
    if (speed !== undefined) assert.equal(this.speed(label), speed);
    assert.deepEqual(this.sim.reports(), []);
  }

  /** A new daemon takes over, and the ports must pass frames all the while. */
  async restartUnnoticed(...labels: string[]) {
    const { execute } = this.sim;
    const pass = () => labels.length === 1 ? this.passes(labels[0]) : this.reach(labels[0]).length >= labels.length - 1;
    let [accesses, firstLoss] = [0, 0];
    this.sim.execute = (request) => {
      const reply = execute.call(this.sim, request);
      // Most are reads of tables, and a link that is lost stays so for many of them.
      if (++accesses % 7 === 0 && !firstLoss && !pass()) firstLoss = accesses;
      return reply;
    };
    this.restart(this.reconciler.numbers);
    await this.apply();
    this.tick(3);
    this.sim.execute = execute;
    assert.equal(firstLoss, 0, `${labels} were cut off at access ${firstLoss} of ${accesses}`);
    assert.ok(pass());
    assert.deepEqual(this.sim.reports(), []);
  }
}
