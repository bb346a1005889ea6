/**
 * The few ethtool requests that udsa makes.
 *
 * @module
 */
import { fromCString } from "../libc.ts";
import { InterfaceRequest } from "./interface.ts";

const SIOCETHTOOL = 0x8946;
const ETHTOOL_GSET = 0x01;
const ETHTOOL_SSET = 0x02;
const ETHTOOL_GSTRINGS = 0x1b;
const ETHTOOL_GSSET_INFO = 0x37;
const ETHTOOL_GFEATURES = 0x3a;
const ETHTOOL_SFEATURES = 0x3b;
const ETH_SS_FEATURES = 4;
const ETH_GSTRING_LEN = 32;
const SPEED_UNKNOWN = 0xffff_ffff;
const Duplex = { HALF: 0, FULL: 1, UNKNOWN: 0xff } as const;

/** Offsets in `struct ethtool_cmd`. */
const Settings = { SPEED_LOW: 12, DUPLEX: 14, SPEED_HIGH: 28, SIZE: 44 } as const;

/** A speed in Mbit/s, and duplex. */
export interface LinkMode {
  readonly speed: number;
  readonly fullDuplex: boolean;
}

/** What an interface reports as its speed and duplex; undefined if it does not know. */
export function linkModeOf(name: string): LinkMode | undefined {
  const settings = new DataView(new ArrayBuffer(Settings.SIZE));
  ethtool(name, ETHTOOL_GSET, settings, "read the speed of");
  const speed = settings.getUint16(Settings.SPEED_HIGH, true) * 0x1_0000 + settings.getUint16(Settings.SPEED_LOW, true);
  if (speed === 0 || speed === SPEED_UNKNOWN) return undefined;
  return { speed, fullDuplex: settings.getUint8(Settings.DUPLEX) === Duplex.FULL };
}

/** Sets what a virtual interface reports as its speed and duplex; unknown if there is no `mode`. */
export function setLinkMode(name: string, mode: LinkMode | undefined): void {
  const settings = new DataView(new ArrayBuffer(Settings.SIZE));
  ethtool(name, ETHTOOL_GSET, settings, "read the speed of");
  const speed = mode?.speed ?? SPEED_UNKNOWN;
  settings.setUint16(Settings.SPEED_LOW, speed, true);
  settings.setUint16(Settings.SPEED_HIGH, speed >>> 16, true);
  settings.setUint8(Settings.DUPLEX, mode === undefined ? Duplex.UNKNOWN : mode.fullDuplex ? Duplex.FULL : Duplex.HALF);
  ethtool(name, ETHTOOL_SSET, settings, "set the speed of");
}

/**
 * Turns offload features on or off, by the kernel's names (`rx-gro`, `tx-checksum-ip-generic`). Those that the interface
 * lacks or cannot change are left alone. Returns the earlier setting of those it changed: pass that back to undo it.
 */
export function setFeatures(name: string, wanted: Readonly<Record<string, boolean>>): Record<string, boolean> {
  const names = featureNames(name);
  const blocks = Math.ceil(names.length / 32);
  const present = featureStates(name, blocks);
  // After two header words, each block of 32 features has two words in a change.
  const change = new Uint32Array(2 + 2 * blocks);
  change[1] = blocks;

  const earlier: Record<string, boolean> = {};
  for (const [feature, on] of Object.entries(wanted)) {
    const index = names.indexOf(feature);
    if (index < 0) continue;
    const block = Math.floor(index / 32);
    const bit = 1 << index % 32;
    const [changeable, requested] = present.subarray(2 + 4 * block).map((word) => word & bit);
    if (changeable === 0 || (requested !== 0) === on) continue;
    earlier[feature] = !on;
    change[2 + 2 * block] |= bit;
    if (on) change[3 + 2 * block] |= bit;
  }
  if (Object.keys(earlier).length > 0) ethtool(name, ETHTOOL_SFEATURES, change, "set the offloads of");
  return earlier;
}

/** The names of the offload features that are in effect. */
export function activeFeatures(name: string): string[] {
  const names = featureNames(name);
  const states = featureStates(name, Math.ceil(names.length / 32));
  return names.filter((_, index) => {
    const [_changeable, _requested, active] = states.subarray(2 + 4 * Math.floor(index / 32));
    return (active & 1 << index % 32) !== 0;
  });
}

/** After two header words, four for each block of 32 features. */
function featureStates(name: string, blocks: number): Uint32Array {
  const states = new Uint32Array(2 + 4 * blocks);
  states[1] = blocks;
  ethtool(name, ETHTOOL_GFEATURES, states, "read the offloads of");
  return states;
}

function featureNames(name: string): string[] {
  const info = new Uint32Array([0, 0, 1 << ETH_SS_FEATURES, 0, 0]);
  ethtool(name, ETHTOOL_GSSET_INFO, info, "read the offloads of");
  const count = info[4];
  const strings = new Uint32Array(3 + count * ETH_GSTRING_LEN / 4);
  strings.set([ETH_SS_FEATURES, count], 1);
  ethtool(name, ETHTOOL_GSTRINGS, strings, "read the offloads of");
  const text = new Uint8Array(strings.buffer, 12);
  return Array.from({ length: count }, (_, index) => fromCString(text.subarray(index * ETH_GSTRING_LEN)));
}

function ethtool(name: string, command: number, argument: ArrayBufferView, action: string): void {
  const header = new DataView(argument.buffer, argument.byteOffset);
  header.setUint32(0, command, true);
  const request = new InterfaceRequest(name);
  request.pointTo(argument);
  request.send(SIOCETHTOOL, action);
}
