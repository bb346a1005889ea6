import assert from "node:assert/strict";
import type { MdioBus } from "../../../core/driver/bus.ts";
import type { DriverContext } from "../../../core/driver/driver.ts";
import { type LinkStatus, NO_LINK } from "../../../drivers/phy/link.ts";
import { PortLink } from "../../../drivers/phy/port_link.ts";
import { PhyModel } from "../../../sim/phy/copper.ts";

function rig({ clause45 = false, phySpeed = 1000, macSpeed = 1000, pause = true, address = 1 }) {
  const warnings: string[] = [];
  const phy = new PhyModel({ address: 1, clause45, maxSpeed: phySpeed, report: (_, message) => assert.fail(message) });
  const seen = { mac: NO_LINK, writes: 0 };
  const mdio: MdioBus = {
    name: "bus0",
    read: (at, register) => phy.answers(at) ? phy.read(at, register) : 0xffff,
    read45: (at, device, register) => phy.answers(at) ? phy.read45(at, device, register) : 0xffff,
    write: (...access) => (seen.writes++, phy.write(...access)),
    write45: (...access) => (seen.writes++, phy.write45(...access)),
  };
  const context = {
    switch: { index: 0, ports: [] },
    clock: { now: () => 0, sleep() {} },
    warn: (message: string) => warnings.push(message),
  } as unknown as DriverContext;
  const set = (link: LinkStatus) => void (seen.mac = link);
  const mac = { maxSpeed: macSpeed, halfDuplex: true, pause, set, running: () => seen.mac.up };
  const open = () => new PortLink(context, { port: 2, mac, phy: { mdio, address, clause45 }, builtInPhy: true });
  phy.setCable(true);
  const link = open();
  link.reset();
  return { phy, link, open, seen, warnings };
}

Deno.test("a link runs at the best speed that PHY and MAC share, with pause if the MAC has it", () => {
  const cases = [[false, 1000, 1000], [false, 1000, 100], [false, 100, 1000], [true, 10000, 2500], [
    true,
    10000,
    10000,
  ]] as const;
  for (const [clause45, phySpeed, macSpeed] of cases) {
    for (const pause of [true, false]) {
      const { link, seen } = rig({ clause45, phySpeed, macSpeed, pause });
      link.setEnabled(true);
      link.poll();
      assert.deepEqual(seen.mac, { up: true, speed: Math.min(phySpeed, macSpeed), fullDuplex: true, pause });
    }
  }
});

for (const [name, options] of Object.entries({ 22: {}, 45: { clause45: true, phySpeed: 2500, macSpeed: 2500 } })) {
  Deno.test(`clause ${name}: the PHY is powered only while the port is enabled`, () => {
    const { link, phy, seen } = rig(options);
    assert.deepEqual([phy.powered, link.poll().up], [false, false]);
    link.setEnabled(true);
    assert.deepEqual([phy.powered, link.poll().up], [true, true]);
    link.setEnabled(false);
    assert.deepEqual([phy.powered, seen.mac.up], [false, false]);
  });

  Deno.test(`clause ${name}: a loss between two polls is reported once`, () => {
    const { link, phy } = rig(options);
    link.setEnabled(true);
    link.poll();
    phy.setCable(false);
    phy.setCable(true);
    assert.deepEqual([link.poll().up, link.poll().up], [false, true]);
  });

  Deno.test(`clause ${name}: adopting a running link writes nothing to its PHY`, () => {
    const { link, open, seen } = rig(options);
    assert.equal(open().adopt(), false);
    link.setEnabled(true);
    const { writes } = seen;
    const next = open();
    assert.deepEqual([next.adopt(), next.poll().up, seen.writes], [true, true, writes]);
  });

  Deno.test(`clause ${name}: a PHY that does not answer is reported, and its port stays down`, () => {
    const { link, warnings } = rig({ ...options, address: 7 });
    link.setEnabled(true);
    assert.equal(link.poll().up, false);
    assert.deepEqual(warnings, ["Port 2 of switch 0 stays down: no PHY answers at address 7 on bus0"]);
  });
}
