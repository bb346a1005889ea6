/**
 * Reads the tag vectors in this folder. README.md describes them.
 *
 * @module
 */
import { Buffer } from "node:buffer";
import type { TreeView } from "../../taggers/view.ts";

/** How the user ports were set up. */
export type Mode = "standalone" | "bridged" | "vlan-aware";

/** Every mode. */
export const MODES: readonly Mode[] = ["standalone", "bridged", "vlan-aware"];

/** A frame that the host sent. Bytes are in hex. */
export interface TxVector {
  dir: "tx";
  mode: Mode;
  case: string;
  port: number | "bridge";
  frame: string;
  wire: string | null;
  deferred?: boolean;
}

/** Frames that the switch sent. */
export interface RxVector {
  dir: "rx";
  mode: Mode;
  case: string;
  wire: string[];
  result: "deliver" | "drop" | "driver";
  port?: number;
  frame?: string;
  forwarded?: boolean;
  priority?: number;
}

/** One file. */
export interface VectorFile {
  tagger: string;
  switch: number;
  portCount: number;
  cpuPort: number;
  userPorts: number[];
  conduitMtu: number;
  vectors: (TxVector | RxVector)[];
}

/** Every file, by its tagger's name. */
export function loadVectors(): VectorFile[] {
  const names = [...Deno.readDirSync(new URL(".", import.meta.url))].map(({ name }) => name);
  return names.filter((name) => name.endsWith(".jsonl")).sort().map((name) => {
    const lines = Deno.readTextFileSync(new URL(name, import.meta.url)).trim().split("\n");
    const [setup, ...vectors] = lines.map((line) => JSON.parse(line));
    return { ...setup, vectors };
  });
}

/** The tree on which a file's vectors of one mode were recorded. Slots follow `userPorts`. */
export function viewOf(file: Omit<VectorFile, "vectors" | "tagger" | "conduitMtu">, mode: Mode): TreeView {
  const vlanFiltering = mode === "vlan-aware";
  return {
    lastSwitch: file.switch,
    switches: [{ index: file.switch, portCount: file.portCount }],
    ports: file.userPorts.map((port) => ({
      switch: file.switch,
      port,
      cpuSwitch: file.switch,
      cpuPort: file.cpuPort,
      bridge: mode === "standalone" ? 0 : 1,
      vlanFiltering,
      pvid: vlanFiltering ? 1 : 0,
      vlans: vlanFiltering ? [1] : [],
      untagged: vlanFiltering ? [1] : [],
      forwarding: true,
      lag: 0,
    })),
  };
}

/** Bytes from hex. */
export function fromHex(hex: string): Uint8Array {
  return new Uint8Array(Buffer.from(hex, "hex"));
}

/** Bytes as hex. */
export function toHex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString("hex");
}
