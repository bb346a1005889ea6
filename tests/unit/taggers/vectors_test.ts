import assert from "node:assert/strict";
import { findTagger, TAGGERS } from "../../../taggers/registry.ts";
import { canAddress } from "../../../taggers/tagger.ts";
import { loadVectors, type RxVector, toHex, type TxVector, type VectorFile, viewOf } from "../../vectors/load.ts";
import { Harness } from "./harness.ts";

const files = loadVectors();

function checkTransmit(file: VectorFile, vector: TxVector, harness: Harness) {
  const deferred: [number, string][] = [];
  Object.assign(harness.slow.storage(file.switch) ?? {}, {
    deferredSend: (port: number, wire: Uint8Array) => deferred.push([port, toHex(wire)]),
  });
  if (vector.port === "bridge") harness.send(0, vector.frame, "flood");
  else harness.send(file.userPorts.indexOf(vector.port), vector.frame);
  // Where nothing left the conduit, the driver got the bare frame to inject by other means.
  assert.deepEqual(deferred, vector.deferred ? [[vector.port, vector.wire ?? vector.frame]] : []);
  assert.deepEqual(harness.sent, vector.deferred ? [] : [vector.wire]);
}

function checkReceive(file: VectorFile, vector: RxVector, harness: Harness) {
  let handled = 0;
  const handler = () => handled++;
  Object.assign(harness.slow.storage(file.switch) ?? {}, {
    deferredSend() {},
    timestamp: handler,
    registerAnswer: handler,
    counters: handler,
  });
  const verdicts = vector.wire.map((wire) => harness.receive(wire));
  const { frame, forwarded, priority } = vector;
  const expected = { slot: file.userPorts.indexOf(vector.port!), frame, forwarded, priority };
  assert.deepEqual(harness.delivered, vector.result === "deliver" ? [expected] : []);
  assert.equal(handled, vector.result === "driver" ? 1 : 0);
  const counted = Object.keys(harness.slow.drops()).length > 0 || !["pass", "slow"].includes(verdicts.at(-1)!);
  assert.equal(counted, vector.result === "drop");
}

Deno.test("every tagger but none has vectors", () => {
  const names = TAGGERS.map(({ name }) => name).filter((name) => name !== "none");
  assert.deepEqual(files.map((file) => file.tagger).sort(), names.sort());
});

for (const file of files) {
  Deno.test(`${file.tagger} does what Linux did in all ${file.vectors.length} vectors`, () => {
    const tagger = findTagger(file.tagger)!;
    assert.equal(1500 + tagger.overhead, file.conduitMtu);
    assert.ok(file.userPorts.every((port) => canAddress(tagger, file.switch, port, file.portCount)));
    for (const vector of file.vectors) {
      const harness = new Harness(tagger, viewOf(file, vector.mode));
      try {
        if (vector.dir === "tx") checkTransmit(file, vector, harness);
        else checkReceive(file, vector, harness);
      } catch (cause) {
        throw new Error(`${vector.dir}, ${vector.mode}, ${vector.case}`, { cause });
      }
    }
  });
}
