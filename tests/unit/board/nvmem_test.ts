import assert from "node:assert/strict";
import { readBlob } from "../../../board/device_tree/blob.ts";
import { Devices } from "../../../board/device_tree/devices.ts";
import { Phandles } from "../../../board/device_tree/node.ts";
import { nvmemAddressOf } from "../../../board/device_tree/nvmem.ts";
import { denoFiles } from "../../../board/files.ts";
import { loadBoard } from "../../../board/load.ts";
import { UdsaError } from "../../../core/errors.ts";
import { type TestNode, unfold } from "../../support/device_tree.ts";
import { Scratch } from "../../support/scratch.ts";
import { catalog } from "./support.ts";

const BASE = [0x02, 0x11, 0x22, 0x33, 0x44, 0xff];
const text = (string: string) => [...new TextEncoder().encode(string)];

function addMemory(sys: Scratch, path: string, files: Record<string, number[]>) {
  sys.write("bus/nvmem/devices/mtd2/uevent", `OF_FULLNAME=${path}\n`);
  for (const [name, bytes] of Object.entries(files)) sys.write(`bus/nvmem/devices/mtd2/${name}`, new Uint8Array(bytes));
}

/** The address of a port that refers to phandle 7, and the warnings about it. */
function read(memory: TestNode, files: Record<string, number[]> | undefined, port: TestNode = {}, io = denoFiles) {
  using sys = new Scratch();
  const user = { "reg": 0, "nvmem-cells": 7, "nvmem-cell-names": "mac-address", ...port };
  const chip = { compatible: "marvell,mv88e6085", reg: 1, ports: { user, cpu: { reg: 6, ethernet: 1 } } };
  const root = { compatible: "test,board", ethernet: { phandle: 1 }, mdio: { chip }, memory };
  unfold(root, `${sys.path}/firmware/devicetree/base`);
  if (files) addMemory(sys, "/memory", files);
  const warnings: string[] = [];
  const warn = (warning: string) => warnings.push(warning);
  const board = loadBoard(undefined, catalog, { sysfs: sys.path, files: io, warn });
  return { address: board.trees[0].switches[0].ports[0].address, warnings: warnings.filter((w) => /nvmem/.test(w)) };
}

const base = (cell: TestNode) => ({ "nvmem-layout": { "mac@2": { "phandle": 7, "#nvmem-cell-cells": 1, ...cell } } });

Deno.test("a port takes the address in its nvmem cell, plus its offset", () => {
  const plain = { cell: { phandle: 7, reg: [2, 6] } };
  const stored = { nvmem: [9, 9, ...BASE, 9] };
  const offset = (by: number) => ({ "nvmem-cells": [7, by] });
  const cases = [
    [read(plain, stored), "02:11:22:33:44:ff"],
    [read(base({ reg: [2, 6] }), stored, offset(2)), "02:11:22:33:45:01"],
    [read(base({ reg: [2, 6] }), stored, offset(-2)), "02:11:22:33:44:fd"],
    [read(base({ reg: [2, 17] }), { nvmem: text("..02:11:22:33:44:FF") }, offset(1)), "02:11:22:33:45:00"],
    [read(base({ reg: [2, 12] }), { nvmem: text("..0211223344ff") }, offset(0)), "02:11:22:33:44:ff"],
    [read(base({}), { "cells/mac@1c,0": BASE }, offset(1)), "02:11:22:33:45:00"],
    [read(base({}), { nvmem: text("crc.wmac=1\0mac=02:11:22:33:44:ff\0") }, offset(1)), "02:11:22:33:45:00"],
    [read({ ...plain, compatible: "fsl,imx8mm-ocotp" }, { nvmem: [9, 9, ...BASE.toReversed()] }), "02:11:22:33:44:ff"],
    [read({ ...plain, compatible: "fsl,imx93-ocotp" }, { nvmem: [9, 9, ...BASE.toReversed()] }), "02:11:22:33:44:ff"],
    [
      read({ ...plain, other: { "phandle": 8, "#nvmem-cell-cells": 1 } }, stored, {
        "nvmem-cells": [8, 5, 7],
        "nvmem-cell-names": "calibration\0mac-address",
      }),
      "02:11:22:33:44:ff",
    ],
    [read(plain, stored, { "local-mac-address": Uint8Array.of(2, 0, 0, 0, 0, 1) }), "02:00:00:00:00:01"],
  ];
  for (const [found, address] of cases) assert.deepEqual(found, { address, warnings: [] });
});

Deno.test("fuses are read in whole words, as the kernel demands", () => {
  const open = (path: string) => {
    const file = denoFiles.open(path);
    const read = (buffer: Uint8Array) => {
      if (buffer.length < 4) throw new UdsaError(`Cannot read ${path}: invalid argument`);
      return file.read(buffer.subarray(0, buffer.length & ~3));
    };
    return path.endsWith("/nvmem") ? { ...file, read } : file;
  };
  const fuses = { compatible: "fsl,imx8mm-ocotp", cell: { phandle: 7, reg: [0x90, 6] } };
  const nvmem = [...Array(0x90).fill(0), ...BASE.toReversed(), ...Array(10).fill(9)];
  assert.deepEqual(read(fuses, { nvmem }, {}, { ...denoFiles, open }), { address: "02:11:22:33:44:ff", warnings: [] });
});

Deno.test("a port whose nvmem cell is of no use takes its conduit's address, and udsa says why", () => {
  const at = (start: number, length: number) => ({ cell: { phandle: 7, reg: [start, length] } });
  const cases = [
    [read(at(0, 6), undefined), /No one device in .*nvmem\/devices belongs to \/memory/],
    [read(at(0, 6), {}), /Cannot read .*mtd2\/nvmem/],
    [read(at(0, 6), { nvmem: Array(6).fill(0xff) }), /user: nvmem-cells: \/memory\/cell holds no unicast address/],
    [read(at(4, 6), { nvmem: BASE }), /holds no unicast address/],
    [read(at(0, 4096), { nvmem: BASE }), /too long for an address/],
    [read(at(2 ** 30, 6), { nvmem: BASE }), /lies beyond 16 MiB/],
    [read(base({ reg: [0, 6] }), { nvmem: Array(6).fill(0) }, { "nvmem-cells": [7, 1] }), /holds no unicast/],
    [read(base({ reg: [0, 6] }), { nvmem: BASE }), /shorter than/],
    [read(base({}), { nvmem: text("other=1") }, { "nvmem-cells": [7, 0] }), /has no variable mac/],
    [read({ ...at(0, 6), compatible: "fsl,imx8qxp-scu-ocotp" }, { nvmem: BASE }), /cannot read the fuses of \/memory/],
    [read({}, { nvmem: BASE }), /no node has phandle 7/],
  ];
  for (const [{ address, warnings }, reason] of cases) {
    assert.equal(address, undefined);
    assert.match(warnings.join(), reason);
    assert.match(warnings.join(), /, so the port takes its conduit's address$/);
  }
});

const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const BOARDS = [
  { name: "mt7981b-cudy-wr3000-v1", port: "wan", partition: "bdinfo", at: 0xde00, address: "02:11:22:33:45:00" },
  { name: "ipq5018-gl-b3000", port: "lan2", partition: "0:art", at: 6, address: "02:11:22:33:45:01" },
];

Deno.test({
  name: `real boards' ports take their addresses from flash${SAMPLES ? "" : " (skipped: UDSA_SAMPLES is not set)"}`,
  ignore: !SAMPLES,
  fn() {
    for (const { name, port, partition, at, address } of BOARDS) {
      using sys = new Scratch();
      const root = readBlob(Deno.readFileSync(`${SAMPLES}/dtb-more/${name}.dtb`), name);
      const labelled = (label: string) =>
        root.descendants().find((node) => node.text("label") === label && /^p[oa]rt/.test(node.name))!;
      addMemory(sys, labelled(partition).path, { nvmem: [...Array(at).fill(0xff), ...BASE, 0xff] });
      const devices = new Devices(denoFiles, sys.path, assert.fail);
      assert.equal(
        nvmemAddressOf(labelled(port), { phandles: new Phandles(root), devices, warn: assert.fail }),
        address,
      );
    }
  },
});
