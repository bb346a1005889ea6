import assert from "node:assert/strict";
import { UdsaError } from "../../../core/errors.ts";
import { defineRegisters, registerAccess, RegisterBlock } from "../../../drivers/register.ts";
import { WaitTimeoutError, waitUntil } from "../../../drivers/wait.ts";

const TABLE = defineRegisters({
  control: { offset: 0, fields: { busy: 31, mode: [5, 4], on: 0 } },
  count: { offset: 4, readClears: true, fields: { value: [31, 0] } },
});

function memoryBlock() {
  const state = { time: 0, writes: 0, words: new Map<number, number>() };
  const block = new RegisterBlock("sys", TABLE, {
    owner: "switch 3",
    width: 32,
    clock: { now: () => state.time, sleep: (milliseconds) => void (state.time += milliseconds) },
    read: (offset) => state.words.get(offset) ?? 0,
    write: (offset, value) => void (state.writes++, state.words.set(offset, value)),
  });
  return { block, state };
}

Deno.test("fields up to bit 31 stay unsigned, and one that does not fit is refused", () => {
  assert.equal(TABLE.control.encode({ busy: true, mode: 2 }), 0x80000020);
  assert.deepEqual(TABLE.count.decode(TABLE.count.encode({ value: 0xffffffff })), { value: 0xffffffff });
  for (const mode of [4, -1, 0.5, NaN]) {
    assert.throws(() => TABLE.control.encode({ mode }), /does not fit control.mode/);
  }
});

Deno.test("modify keeps the other bits, and writes only a change", () => {
  const { block, state } = memoryBlock();
  state.words.set(0, 0x80000f01);
  assert.equal(block.modify(TABLE.control, { busy: true, on: undefined }), false);
  assert.equal(block.modify(TABLE.control, { mode: 3, on: false }), true);
  assert.deepEqual([state.words.get(0), state.writes], [0x80000f30, 1]);
});

Deno.test("a wait that runs out names the register and the chip", () => {
  const { block } = memoryBlock();
  block.write(TABLE.control, { busy: true });
  assert.throws(
    () => block.wait(TABLE.control, { busy: false }, 20),
    new WaitTimeoutError("Timed out waiting for busy=0 in sys.control of switch 3: it reads 0x80000000 after 20 ms"),
  );
});

Deno.test("time that passes while the process is not running does not fail a wait", () => {
  let [time, polls] = [0, 0];
  waitUntil({ now: () => time += 5000, sleep() {} }, 100, () => ++polls === 5, () => "stuck");
  assert.equal(polls, 5);
});

Deno.test("registers are offered by name, without those that reading would clear", () => {
  const { block } = memoryBlock();
  const access = registerAccess([block]);
  assert.deepEqual(access.names(), ["sys.control"]);
  access.write("sys.control", 0x21);
  assert.deepEqual(access.read("sys.control"), {
    name: "sys.control",
    value: 0x21,
    fields: { busy: 0, mode: 2, on: 1 },
  });
  assert.throws(() => access.read("sys.nothing"), UdsaError);
  assert.throws(() => access.write("sys.control", 2 ** 32), UdsaError);
  assert.equal(block.describe(false, 0, 0x21), "sys.control -> 0x00000021 mode=2 on=1");
});
