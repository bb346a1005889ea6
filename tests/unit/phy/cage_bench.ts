import { PhyBench, RB5009 } from "./bench.ts";

export const WITHOUT_10G = RB5009.replace("88e6393x", "88e6390").replace(
  /index = 0\nconduit.*\n.*\n.*/,
  'index = 0\nconduit = "c0"',
)
  .replace("10gbase-r", "1000base-x");

/**
 * A cage without TX_DISABLE, on a bus where `fault.fails` picks the transfers that go unacknowledged, and `fault.garble`
 * changes the bytes that are read from the EEPROM.
 */
export async function onFaultyBus(
  fails = (_sent: Uint8Array, _length: number, _address: number) => false,
  board = RB5009,
) {
  const bench = new PhyBench(board.replace(/^tx-disable-gpios.*\n/m, ""));
  const [{ i2c }, fault] = [bench.sim, { fails, garble: (byte: number, _at: number) => byte }];
  bench.sim.i2c = (name) => ({
    name,
    transfer(address, sent, length) {
      const bytes = fault.fails(sent, length, address)
        ? undefined
        : i2c.call(bench.sim, name).transfer(address, sent, length);
      return address === 0x50 ? bytes?.map((byte, index) => fault.garble(byte, sent[0] + index)) : bytes;
    },
  });
  bench.restart();
  await bench.apply();
  bench.tick();
  const lit = () => !(i2c.call(bench.sim, "i2c-1").transfer(0x51, Uint8Array.of(110), 1)[0] & 0x40);
  return { bench, fault, lit };
}
