import assert from "node:assert/strict";
import { examinePhys } from "../../../cli/doctor/phys.ts";
import { I2cDev } from "../../../ffi/buses/i2c_dev.ts";
import { Errno, SystemError } from "../../../ffi/errno.ts";
import { Fd } from "../../../ffi/fd.ts";

const I2C_FUNCS = 0x0705;
const REGISTER = Uint8Array.of(0, 0);

/** Makes /dev/null an adapter, whose transfers fail with `errors` in turn and then succeed. */
function adapter(errors: number[], abilities = 1n) {
  const { ioctl } = Fd.prototype;
  Fd.prototype.ioctl = (request, argument: BigUint64Array, action) => {
    if (request === I2C_FUNCS) argument[0] = abilities;
    else if (errors.length > 0) throw new SystemError(action, errors.shift(), "the bus");
    return 2;
  };
  return { [Symbol.dispose]: () => void (Fd.prototype.ioctl = ioctl) };
}

Deno.test("Each adapter's way to tell of a missing acknowledgement is understood", () => {
  for (const errno of [Errno.ENXIO, Errno.EREMOTEIO, Errno.EIO, Errno.ETIMEDOUT]) {
    using _ = adapter([errno]);
    using bus = new I2cDev("null");
    assert.equal(bus.transfer(0x5f, REGISTER, 4), undefined);
  }
});

Deno.test("A transfer that loses arbitration is repeated a few times, unless it reads on from the last", () => {
  const errors = [Errno.EAGAIN, Errno.EAGAIN];
  using _ = adapter(errors);
  using bus = new I2cDev("null");
  assert.equal(bus.transfer(0x5f, REGISTER, 4).length, 4);
  errors.push(Errno.EAGAIN);
  assert.throws(() => bus.transfer(0x5f, new Uint8Array(), 4), /EAGAIN/);
  errors.push(...Array(10).fill(Errno.EAGAIN));
  assert.throws(() => bus.transfer(0x5f, REGISTER, 4), /EAGAIN/);
});

Deno.test("The doctor warns of a cage on an adapter that speaks only SMBus", async () => {
  const board = { trees: [{ switches: [{ ports: [{ role: "user", label: "cage", sfp: { i2c: "null" } }] }] }] };
  for (const [abilities, state, detail] of [[1n, "ok", /are there/], [0n, "warning", /only SMBus/]]) {
    using _ = adapter([], abilities);
    const [finding] = await examinePhys(board, { running: false, sim: false });
    assert.equal(finding.state, state);
    assert.match(finding.detail, detail);
  }
});
