import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import * as fc from "fast-check";
import { type BoardOptions, loadBoard, parseBoard } from "../../../board/load.ts";
import { flatten, type TestNode } from "../../support/device_tree.ts";
import { concat } from "../../support/frames.ts";
import { outputOf, quote, run } from "../../support/process.ts";
import { Scratch } from "../../support/scratch.ts";
import { UDSA } from "../../support/udsa.ts";
import { acceptedOrRefused, catalog, refusal } from "./support.ts";

const NO_SYSFS = { sysfs: "/absent" };

function tree(label: string, more: TestNode = {}): TestNode {
  const ports = { "port@0": { reg: 0, label }, "port@5": { reg: 5, ethernet: 1 } };
  const chip = { compatible: "marvell,mv88e6085", reg: 0, ports, ...more };
  return { compatible: "test,board", ethernet: { phandle: 1 }, mdio: { "switch@0": chip } };
}

const BLOB = flatten(tree("lan0"));
const TOML = '[[switch]]\nchip = "88e6352"\nport = [{ index = 0, label = "lan0" }, { index = 5, conduit = "c0" }]\n';
const bytesOf = (text: string) => new TextEncoder().encode(text);
const parse = (bytes: Uint8Array, options?: BoardOptions) =>
  parseBoard(bytes, "f", catalog, { ...NO_SYSFS, ...options });
const labelOf = (board) => board.trees[0].switches[0].ports[0].label;

function padded(bytes: Uint8Array, size: number, fill: number) {
  const whole = new Uint8Array(size).fill(fill);
  whole.set(bytes);
  return whole;
}

const fit = (image: TestNode, configurations: TestNode = { c: { fdt: "fdt" } }) =>
  flatten({ images: { kernel: { type: "kernel" }, fdt: { type: "flat_dt", ...image } }, configurations });

Deno.test("a board is read through gzip, and without the padding of its partition", () => {
  const grown = padded(BLOB, 4 << 20, 0);
  new DataView(grown.buffer).setUint32(4, grown.length);
  const partition = padded(BLOB, 4 << 20, 0xff);
  const files = [partition, grown, gzipSync(BLOB), gzipSync(partition), padded(gzipSync(BLOB), 1 << 16, 0xff)];
  for (
    const file of [...files, padded(gzipSync(BLOB), 1 << 16, 0), fit({ data: gzipSync(BLOB), compression: "gzip" })]
  ) {
    assert.deepEqual(parse(file), parse(BLOB));
  }
  assert.deepEqual(parse(gzipSync(TOML)), parse(bytesOf(TOML)));
});

Deno.test("no more of a partition is read than its tree takes", () => {
  let offset = 0;
  const read = (buffer: Uint8Array) => {
    buffer.fill(0xff).set(BLOB.subarray(offset, offset + buffer.length));
    offset += buffer.length;
    return buffer.length;
  };
  const files = { readFolder: () => undefined, open: () => ({ read, [Symbol.dispose]() {} }) };
  assert.equal(labelOf(loadBoard("/dev/mtd3", catalog, { files })), "lan0");
  assert.ok(offset < 4096);
});

const ignore = (await run(["sh", "-c", "command -v mkimage && command -v dtc"])).code !== 0;
const skipped = ignore ? " (skipped: needs u-boot-tools and device-tree-compiler)" : "";

Deno.test(`mkimage's FIT images give the default or the named configuration's tree${skipped}`, { ignore }, async () => {
  using scratch = new Scratch();
  scratch.write("kernel", new Uint8Array(3_000_001));
  for (const label of ["one", "two"]) scratch.write(`${label}.dtb`, flatten(tree(label)));
  for (const layout of ["", "-E", "-E -B 0x1000", "-E -p 0x2000"]) {
    const make = `mkimage -f auto -A arm64 -O linux -T kernel -C none -d kernel -b one.dtb -b two.dtb ${layout} f.itb`;
    outputOf(await run(["sh", "-ec", `cd ${scratch.path}; ${make}`]), make);
    const warnings: string[] = [];
    const load = (suffix: string) =>
      loadBoard(`${scratch.path}/f.itb${suffix}`, catalog, { ...NO_SYSFS, warn: (text) => warnings.push(text) });
    assert.deepEqual([labelOf(load("")), labelOf(load("#conf-2"))], ["one", "two"], layout);
    assert.equal(warnings.length, 1);
    assert.match(warnings[0], /conf-1: this default .* add # and one of conf-1, conf-2/);
    assert.match(refusal(() => load("#conf-3")), /no tree for "conf-3"; add # and one of conf-1, conf-2/);
  }
  assert.match(refusal(() => loadBoard(`${scratch.path}/one.dtb#conf-1`, catalog)), /this is no FIT image/);
});

const LICENCE = "// SPDX-License-Identifier: GPL-2.0\n/*\n * Copyright \u00a9 Someone\n */\n";
const DTS = `${LICENCE}/dts-v1/;\n/ { };\n`;
const overlay = flatten({ "fragment@0": { "target-path": "/", "__overlay__": tree("lan0") } });

// deno-fmt-ignore
const REFUSED: [string, Uint8Array, RegExp][] = [
  ["source behind a licence", bytesOf(DTS), /^f: this is device-tree source: compile it with dtc first$/],
  ["source in Latin-1", Uint8Array.from(DTS, (char) => char.charCodeAt(0)), /device-tree source/],
  ["source longer than any board file", bytesOf(DTS + " ".repeat(300_000)), /device-tree source/],
  ["source that includes others", bytesOf(`${LICENCE}#include "soc.dtsi"\n&mdio {\n};`), /after the C preprocessor/],
  ["an overlay's source", bytesOf("/dts-v1/;\n/plugin/;\n"), /dtc first, and apply the overlay/],
  ["an overlay", overlay, /^f: this is an overlay, .* fdtoverlay$/],
  ["a tree whose switch is disabled", flatten(tree("a", { status: "disabled" })), /all are disabled, by the status of \/mdio\/switch@0/],
  ["a tree without a switch", flatten({ compatible: "test,board" }), /no enabled switch, nor a disabled one/],
  ["a FIT image without a tree", flatten({ images: { kernel: { type: "kernel" } } }), /holds no device tree, only kernel/],
  ["a FIT image in lzma", fit({ data: BLOB, compression: "lzma" }), /fdt: compression: udsa reads gzip, not "lzma"/],
  ["a FIT image with overlays", fit({ data: BLOB }, { c: { fdt: "fdt\0more" } }), /applies no overlays/],
  ["a FIT image without a default", fit({ data: BLOB }, { a: { fdt: "fdt" }, b: { fdt: "fdt" } }), /no default; add # and one of a, b/],
  ["a FIT image that is cut short", fit({ "data-offset": 0, "data-size": 900 }), /fdt: the file is cut short/],
  ["a tree that is too large", flatten({ compatible: "a", blob: new Uint8Array(2 << 20) }), /2048 KiB at most/],
  ["gzip that is cut short", gzipSync(BLOB).subarray(0, 60), /^f: the gzip file is damaged/],
  ["gzip with a wrong sum", concat(gzipSync(BLOB).subarray(0, -8), new Uint8Array(8)), /gzip file is damaged/],
  ["gzip that holds too much", concat(...Array(65).fill(gzipSync(new Uint8Array(1 << 20)))), /64 MiB at most/],
  ["xz", Uint8Array.fromHex("fd377a585a000004"), /compressed with xz/],
];

for (const [kind, file, message] of REFUSED) {
  Deno.test(`the cause is named for ${kind}`, () => assert.match(refusal(() => parse(file)), message));
}

Deno.test("a board file may speak of device-tree source in a comment", () => {
  assert.equal(labelOf(parse(bytesOf(`# From the file that starts with /dts-v1/;\n# &mdio {\n${TOML}`))), "lan0");
});

Deno.test("where a board may be empty, the cause is a warning, but an overlay is still refused", () => {
  const warnings: string[] = [];
  const options = { allowEmpty: true, warn: (text: string) => warnings.push(text) };
  assert.deepEqual(parse(flatten(tree("a", { status: "disabled" })), options), { trees: [] });
  assert.match(warnings.join(), /all are disabled/);
  assert.match(refusal(() => parse(overlay, options)), /overlay/);
});

Deno.test("no damage to a FIT image causes anything but a one-line refusal", () => {
  const image = fit({ data: gzipSync(BLOB), compression: "gzip" });
  const damage = fc.property(fc.nat(image.length - 1), fc.nat(255), (place, value) => {
    acceptedOrRefused(() => parse(image.with(place, value)));
  });
  fc.assert(damage, { seed: 1, numRuns: 500 });
});

Deno.test("udsa board and udsa decode take gzip on standard input", async () => {
  using scratch = new Scratch();
  const piped = async (bytes: Uint8Array, line: string) => {
    const script = `cat ${scratch.write("f", gzipSync(bytes))} | ${UDSA.map(quote).join(" ")} ${line}`;
    return JSON.parse(outputOf(await run(["sh", "-c", script]), line));
  };
  assert.equal((await piped(BLOB, "board -j -")).switches[0].ports[0].label, "lan0");
  // A pcap file of link type DSA, with one frame from port 3.
  const header = "a1b2c3d4 00020004 00000000 00000000 0000ffff 0000011c 00000000 00000000 00000014 00000014";
  const capture = Uint8Array.fromHex(`${header} ffffffffffff 020000000001 c0180000 88b50000`.replaceAll(" ", ""));
  assert.equal((await piped(capture, "decode -j /dev/stdin")).port, 3);
});
