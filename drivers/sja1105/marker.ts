/**
 * What lets the next daemon take a chip over. The policers and the forwarding rows of a P, Q, R or S cannot be read
 * back, so an address in a VLAN that does not exist records what was uploaded. It is there only between commits.
 *
 * @module
 */
import { type AddressTable, OwnIndex } from "./fdb.ts";
import { Layout } from "./layout.ts";
import { crc } from "./static_config.ts";

/** What the marker says. */
export interface Marker {
  /** From `boardDigest`. */
  readonly board: number;
  /** From `parametersDigest`. */
  readonly parameters: number;
  /** The chip's TPID is 802.1Q's. */
  readonly filtering: boolean;
  /** The bridge that its VLANs belong to; 0 if it has none. */
  readonly bridge: number;
}

/** Changes whenever a chip that an older udsa set up must not be adopted. */
const LAYOUT_VERSION = 1;
/** In the private range, but neither a port's nor a bridge's. */
const MARKER_VID = 4094;
const [BOARD_BITS, PARAMETER_BITS] = [12, 28];
const ADDRESS = new Layout(2, { macaddr: [47, 0] });
const MARKER = new Layout(2, { filtering: 47, bridge: [46, 44], local: 41, board: [39, 28], parameters: [27, 0] });

function digest(value: unknown, bits: number): number {
  return crc(new TextEncoder().encode(JSON.stringify(value))) % 2 ** bits;
}

/** Stands for everything in a board that the chip's set-up depends on. */
export function boardDigest(board: unknown): number {
  return digest([LAYOUT_VERSION, board], BOARD_BITS);
}

/** Stands for the settings that take an upload. */
export function parametersDigest(parameters: unknown): number {
  return digest(parameters, PARAMETER_BITS);
}

/** Writes the marker, or erases it. */
export function writeMarker(table: AddressTable, marker: Marker | undefined): void {
  if (!marker) return table.erase(OwnIndex.marker);
  const { macaddr } = ADDRESS.unpack(MARKER.pack({ ...marker, filtering: Number(marker.filtering), local: 1 }));
  table.write({ index: OwnIndex.marker, vlanid: MARKER_VID, macaddr });
}

/** The marker, if there is one. */
export function readMarker(table: AddressTable): Marker | undefined {
  const held = table.read(OwnIndex.marker);
  if (!held?.locked || held.vlanid !== MARKER_VID) return undefined;
  const { board, parameters, filtering, bridge } = MARKER.unpack(ADDRESS.pack({ macaddr: held.macaddr }));
  return { board, parameters, filtering: filtering === 1, bridge };
}
