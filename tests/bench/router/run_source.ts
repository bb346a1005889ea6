/**
 * `run_source.ts INTERFACE FRAME COUNT RATE` has an interface receive one frame (in hexadecimal) COUNT times, at
 * RATE a second or with 0 as fast as they are taken. It prints the nanoseconds that this took.
 *
 * @module
 */
import { BATCH, Source } from "./source.ts";

const [name, frame] = [Deno.args[0], Uint8Array.fromHex(Deno.args[1])];
const [count, rate] = Deno.args.slice(2).map(Number);
using source = new Source(name);

const gapMs = rate > 0 ? 1000 / rate : 0;
const start = performance.now();
let due = start;
for (let sent = 0; sent < count; sent += BATCH) {
  // Time that was lost is not made up for, as that would be a burst above the rate.
  while (performance.now() < due);
  due = Math.max(due + BATCH * gapMs, performance.now());
  source.send(frame);
}
console.log(Math.round((performance.now() - start) * 1e6));
