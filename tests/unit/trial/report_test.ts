import assert from "node:assert/strict";
import { UdsaError } from "../../../core/errors.ts";
import { builtins } from "../../../daemon/builtins.ts";
import { parseReport, readReport } from "../../../daemon/trial/read_report.ts";
import { formatReport, REPORT_LIMITS, type TrialReport } from "../../../daemon/trial/report.ts";

const on = { tree: 0, switch: 0 };
const REPORT: TrialReport = {
  udsa: "0.1.0",
  system: { kernel: "6.12.0", processor: "aarch64" },
  board: Deno.readTextFileSync(new URL("../../../boards/88e6352.toml", import.meta.url)),
  chips: [{ ...on, chip: "88e6352" }],
  passed: true,
  failures: [],
  givenBack: true,
  ports: [{ label: "lan0", before: { up: true, carrier: true, speed: 1000 }, verdict: "passed", detail: "" }],
  kernel: [{ ...on, driver: "mv88e6085", registers: [{ block: "global1", offset: 0, width: 16, values: [1, null] }] }],
  log: ["started"],
  traceCut: false,
  trace: [
    { ms: 1, on, kind: "reset", asserted: true },
    { ms: 2, on: { kind: "host", name: "bus" }, kind: "mdio", write: false, address: 1, register: 2, value: 3 },
    { ms: 3, on, kind: "spi", sent: Uint8Array.of(1, 2), received: Uint8Array.of(3, 4), redacted: true },
    { ms: 4, on, kind: "mmio", write: true, window: 4, offset: 8, value: 0xffffffff, error: "failed" },
  ],
};

Deno.test("a report reads back as it was written", () => {
  const { report, board } = parseReport(formatReport(REPORT), "r.json", builtins);
  assert.deepEqual(report, REPORT);
  assert.equal(board.trees[0].switches[0].chip, "88e6352");
});

Deno.test("a faulty report is refused with the cause and the place", () => {
  const good = formatReport(REPORT);
  const cases: [string, RegExp][] = [
    ["", /it is no report of udsa try/],
    ["null", /it is no report of udsa try/],
    [good.slice(0, -40), /damaged or cut short/],
    [good.replace('"version": 1', '"version": 2'), /version 2, and this udsa reads version 1/],
    [good.replace('"value":3', '"value":65536'), /trace\.1\.value must be a whole number from 0 to 65535/],
    [good.replace('"0102"', '"01x2"'), /trace\.2\.sent must be bytes in hexadecimal/],
    [good.replace('"0102"', '"01"'), /trace\.2 sends 1 bytes and receives 2/],
    [good.replace('"on":{"tree":0,"switch":0}', '"on":{"tree":0,"switch":3}'), /trace\.0 names switch 3/],
    [good.replace('"givenBack": true,', ""), /givenBack is missing/],
    [good.replace('\\"88e6352\\"', '\\"none\\"'), /the board in r\.json/],
  ];
  for (const [text, message] of cases) {
    assert.throws(
      () => parseReport(text, "r.json", builtins),
      (e) => e instanceof UdsaError && message.test(e.message),
    );
  }
  assert.throws(() => readReport("/dev/zero", builtins), /at most 32 MiB/);
});

Deno.test("a trace that would make a report too long is cut, and the report says so", () => {
  const long = new Uint8Array(1 << 20);
  const text = formatReport({
    ...REPORT,
    trace: Array(9).fill({ ms: 0, on, kind: "spi", sent: long, received: long }),
  });
  assert.ok(text.length <= REPORT_LIMITS.bytes);
  const { report } = parseReport(text, "r.json", builtins);
  assert.deepEqual([report.traceCut, report.trace.length], [true, 7]);
});
