import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import * as fc from "fast-check";
import { ByteSource } from "../../../cli/decode/byte_source.ts";
import {
  type CaptureOptions,
  formatCaptureReport,
  isCapture,
  reportCapture,
} from "../../../cli/decode/capture_report.ts";
import { reportFrame } from "../../../cli/decode/frame_report.ts";
import { pcapngFrame, pcapngHeader } from "../../../cli/decode/pcapng_writer.ts";
import { UdsaError } from "../../../core/errors.ts";
import { findTagger } from "../../../taggers/registry.ts";
import { run } from "../../support/process.ts";
import { UDSA } from "../../support/udsa.ts";
import { fromHex, loadVectors } from "../../vectors/load.ts";

const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const ADDRESSES = "020000000001020000000002";
const FORWARD = fromHex(`${ADDRESSES}e12800640806`.padEnd(128, "0"));
const FROM_CPU = fromHex(`${ADDRESSES}421800000800`.padEnd(128, "0"));
const LINK_DSA = 284;

function temporary(bytes: Uint8Array) {
  const path = Deno.makeTempFileSync({ prefix: "udsa-decode-" });
  Deno.writeFileSync(path, bytes);
  return { path, [Symbol.dispose]: () => Deno.removeSync(path) };
}

function decode(bytes: Uint8Array, options?: CaptureOptions) {
  using file = temporary(bytes);
  using source = new ByteSource(file.path);
  return isCapture(source) ? [...reportCapture(source, options)] : [];
}

function words(little: boolean, ...values: number[]) {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, index) => bytes[little ? "writeUint32LE" : "writeUint32BE"](value, 4 * index));
  return bytes;
}

function pcap(frames: Uint8Array[], { little = true, magic = 0xa1b2c3d4, link = LINK_DSA, snap = 65535 } = {}) {
  const records = frames.flatMap((frame) => {
    const captured = frame.subarray(0, snap);
    return [words(little, 86400, 500, captured.length, frame.length), captured];
  });
  return Buffer.concat([words(little, magic, little ? 0x40002 : 0x20004, 0, 0, snap, link), ...records]);
}

function bigEndianPcapng() {
  const block = (type: number, body: Uint8Array) =>
    Buffer.concat([words(false, type, body.length + 12), body, words(false, body.length + 12)]);
  return Buffer.concat([
    block(0x0a0d0d0a, words(false, 0x1a2b3c4d, 0x10000, 0xffffffff, 0xffffffff)),
    block(1, words(false, LINK_DSA << 16, 0)),
    block(0x0bad, words(false, 7)),
    block(6, Buffer.concat([words(false, 0, 0, 1_500_000, 64, 64), FORWARD])),
    block(3, Buffer.concat([words(false, 64), FROM_CPU])),
  ]);
}

const places = (reports: { dir: unknown; switch: unknown; port: unknown }[]) =>
  reports.map((report) => [report.dir, report.switch, report.port]);
const BOTH = [["rx", 1, 5], ["tx", 2, 3]];

/** What a line of `tcpdump -e` says. */
function fromTcpdump(line: string) {
  const [, date, time, source, destination] = line.match(/^ *\d+ +(\S+) (\S+) (\S+) > (\S+),/)!;
  const number = (pattern: RegExp) => Number(line.match(pattern)?.[1] ?? 0);
  return {
    time: `${date}T${time}000Z`,
    source,
    destination,
    dir: /OP: IG|From CPU/.test(line) ? "tx" : "rx",
    switch: number(/dev (\d+)/),
    port: number(/port:? (\d+)/),
    priority: number(/(?:TC:|FPri) (\d+)/),
    etherType: number(/ethertype \w+ \((0x\w+)\)/),
    length: number(/length (\d+)/),
  };
}

for (const name of ["brcm-tag", "dsa", "edsa"]) {
  Deno.test({
    name: `udsa decode agrees with tcpdump on ${name}.pcap${SAMPLES ? "" : " (skipped: UDSA_SAMPLES is not set)"}`,
    ignore: !SAMPLES,
    async fn() {
      const expected = Deno.readTextFileSync(`${SAMPLES}/pcap/${name}-e.out`).trimEnd().split("\n").map(fromTcpdump);
      const { stdout, code } = await run([...UDSA, "decode", "--json", `${SAMPLES}/pcap/${name}.pcap`]);
      const actual = stdout.trimEnd().split("\n").map((line) => {
        const report = JSON.parse(line);
        report.priority = report.tag.priority;
        return Object.fromEntries(Object.keys(expected[0]).map((key) => [key, report[key]]));
      });
      assert.equal(code, 0);
      assert.deepEqual(actual, expected);
    },
  });
}

Deno.test("every tagger's vectors decode to their port and their frame's addresses", () => {
  for (const file of loadVectors()) {
    for (const vector of file.vectors) {
      const wire = vector.dir === "tx" ? vector.wire : vector.wire[0];
      const precise = typeof vector.port === "number" && vector.case !== "source port unknown";
      // The SJA1105 learns the port of a deferred frame over SPI.
      if (!wire || !precise || (vector.dir === "tx" && vector.deferred)) continue;
      const report = reportFrame(findTagger(file.tagger)!, fromHex(wire), { direction: vector.dir });
      assert.deepEqual(
        [report.dir, report.switch, report.port, report.source?.replaceAll(":", "")],
        [vector.dir, file.switch, vector.port, vector.frame!.slice(12, 24)],
        `${file.tagger}, ${vector.mode}, ${vector.case}`,
      );
    }
  }
});

Deno.test("without a recorded direction, a frame goes the right way or is marked as ambiguous", () => {
  for (const file of loadVectors()) {
    for (const vector of file.vectors.filter((vector) => vector.case === "port")) {
      const wire = fromHex(vector.dir === "tx" ? vector.wire! : vector.wire[0]);
      const { dir, ambiguous } = reportFrame(findTagger(file.tagger)!, wire);
      assert.ok(dir === vector.dir || ambiguous, `${file.tagger}, ${vector.dir}, port ${vector.port}`);
      if (/^(e?dsa|brcm.*|ocelot|seville|ar9331|gswip)$/.test(file.tagger)) assert.ok(!ambiguous, file.tagger);
    }
  }
});

Deno.test("pcap is read in either byte order and either resolution", () => {
  for (const little of [true, false]) {
    for (const [magic, fraction] of [[0xa1b2c3d4, "000500000"], [0xa1b23c4d, "000000500"]] as const) {
      const reports = decode(pcap([FORWARD, FROM_CPU], { little, magic }));
      assert.deepEqual(places(reports), BOTH);
      assert.equal(reports[0].time, `1970-01-02T00:00:00.${fraction}Z`);
    }
  }
});

Deno.test("pcapng is read across sections of different byte order, with directions and a named tagger", () => {
  const wire = fromHex(`${ADDRESSES}dadb0c8288b5`);
  const written = [
    pcapngHeader([{ linkType: 1, name: "lan0" }, { linkType: 1, name: "eth0", tagger: "sja1105" }]),
    pcapngFrame(0, { bytes: wire, wireLength: wire.length }),
    pcapngFrame(1, { bytes: wire, wireLength: wire.length, direction: "tx", time: 1_700_000_000_123_456_789n }),
  ];
  const reports = decode(Buffer.concat([bigEndianPcapng(), ...written]));
  assert.deepEqual(places(reports), [...BOTH, [null, null, null], ["tx", 2, 2]]);
  assert.equal(reports[0].time, "1970-01-01T00:00:01.500000000Z");
  assert.deepEqual([reports[3].time, reports[3].interface], ["2023-11-14T22:13:20.123456789Z", "eth0"]);
});

Deno.test("a frame that was cut short is decoded as far as its tag was captured", () => {
  const [whole] = decode(pcap([FORWARD], { snap: 16 }));
  assert.deepEqual([whole.port, whole.captured, whole.length, whole.etherType], [5, 16, 64, undefined]);
  assert.deepEqual(places(decode(pcap([FORWARD], { snap: 15 }))), [[null, null, null]]);
  const [tail] = decode(pcap([FORWARD], { snap: 40, link: 1 }), { tagger: findTagger("ksz8795") });
  assert.match(tail.error!, /captured/);
});

Deno.test("a frame check sequence is not mistaken for a tail tag", () => {
  const file = pcap([fromHex(`${ADDRESSES}0800000002ffffffff`)], { link: 0x24000001 });
  assert.deepEqual(places(decode(file, { tagger: findTagger("hellcreek"), direction: "rx" })), [["rx", 0, 2]]);
});

Deno.test("the text names the port, the frame and every field", () => {
  assert.equal(
    formatCaptureReport(decode(pcap([FORWARD]))[0]),
    "    1 00:00:00.000500 rx switch 1 port 5  02:00:00:00:00:02 > 02:00:00:00:00:01, VLAN 100, ARP, 64 bytes  " +
      "[dsa forward: mode=3 tagged=1 switch=1 port=5 trunk=0 priority=0 dei=0 vid=100]",
  );
});

Deno.test("a file that is cut short gives its whole frames, then one message and a failure", async () => {
  using file = temporary(pcap([FORWARD, FROM_CPU]).subarray(0, -10));
  const { code, stdout, stderr } = await run([...UDSA, "decode", "--json", file.path]);
  assert.deepEqual([code, places([JSON.parse(stdout)])], [1, [BOTH[0]]]);
  assert.match(stderr, /^udsa: Cannot decode .*: it is cut short in frame 2, at byte 120\n$/);
});

Deno.test("a capture is read from a pipe, with the tagger named in any case", async () => {
  using file = temporary(pcap([FORWARD, FROM_CPU], { link: 1 }));
  const { stdout } = await run(["sh", "-c", 'cat "$0" | "$@"', file.path, ...UDSA, "decode", "--tagger", "DSA", "-"]);
  assert.match(stdout, /rx switch 1 port 5.*\n.*tx switch 2 port 3/);
});

Deno.test("a capture that names no tag, and an oversized frame, are refused with the reason", () => {
  assert.throws(() => decode(pcap([FORWARD], { link: 1 })), /name the tag with --tagger/);
  assert.throws(() => decode(pcap([FORWARD], { link: 113 })), /link type 113/);
  assert.throws(() => decode(Buffer.concat([pcap([]), words(true, 0, 0, 2 ** 31, 60)])), /claims 2147483648 bytes/);
  assert.throws(() => new ByteSource("/no/such/file"), /Cannot read \/no\/such\/file: No such file or directory$/);
});

Deno.test("no damage to a capture gives anything but reports or a clear error", async () => {
  const written = [pcapngHeader([{ linkType: LINK_DSA }]), pcapngFrame(0, { bytes: FORWARD, wireLength: 64 })];
  const files = fc.constantFrom(pcap([FORWARD, FROM_CPU]), bigEndianPcapng(), Buffer.concat(written));
  const edits = fc.array(fc.tuple(fc.nat(250), fc.nat(255)), { maxLength: 4 });
  await fc.assert(
    fc.property(files, edits, fc.nat(400), (file, edits, length) => {
      const damaged = Uint8Array.from(file);
      for (const [offset, value] of edits) damaged[offset % damaged.length] = value;
      try {
        decode(damaged.subarray(0, length)).forEach(formatCaptureReport);
      } catch (error) {
        if (!(error instanceof UdsaError)) throw error;
      }
    }),
    { seed: 1, numRuns: 1500 },
  );
});
