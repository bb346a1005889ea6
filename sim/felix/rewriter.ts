/**
 * The rewriter: which tags a frame loses and gains as it leaves a front port.
 *
 * @module
 */

import type { Core } from "./core.ts";
import { ADDRESSES_LENGTH, type Classified, EtherType, TAG_LENGTH, tagControl } from "./frame.ts";
import { es0Key } from "./keys.ts";
import { REW } from "./map.ts";
import type { RegisterFile } from "./registers.ts";
import type { Action } from "./vcap.ts";

const PortTagging = { never: 0, exceptNative: 1, exceptZero: 2, always: 3 } as const;
const Outer = { byPort: 0, tagA: 1, portTag: 2, none: 3 } as const;
const Es0 = { outer: 0, inner: 2 } as const;
/** Where an ES0 action keeps each tag's selectors and values. */
const TAG_A = { selectors: 3, values: 17 } as const;
const TAG_B = { selectors: 10, values: 33 } as const;
const MAP_ENTRIES = 16;

/** A tag as selectors, each choosing among the classified value, a fixed one, and others. */
interface Recipe {
  readonly tpid: number;
  readonly vid: number;
  readonly pcp: readonly [selector: number, fixed: number];
  readonly dei: readonly [selector: number, fixed: number];
}

function build(file: RegisterFile, port: number, { vlan, qos, dp }: Classified, recipe: Recipe): number[] {
  const custom = file.get(REW.port_vlan_cfg, "tpid", port);
  const mapped = (field: "pcp" | "dei"): number =>
    file.get(REW.pcp_dei_qos_map_cfg, field, port * MAP_ENTRIES + (dp << 3 | qos));
  const tpid = [EtherType.cTag, EtherType.sTag, custom, vlan.service ? custom : EtherType.cTag][recipe.tpid];
  const pcp = [vlan.pcp, recipe.pcp[1], mapped("pcp"), qos][recipe.pcp[0]];
  const dei = [vlan.dei, recipe.dei[1], mapped("dei"), dp][recipe.dei[0]];
  const control = tagControl({ pcp, dei, vid: recipe.vid });
  return [tpid >> 8, tpid, control >> 8, control];
}

function portRecipe(file: RegisterFile, port: number, vid: number): Recipe {
  return {
    tpid: file.get(REW.tag_cfg, "tpid", port),
    vid: file.is(REW.tag_cfg, "portVid", port) ? file.get(REW.port_vlan_cfg, "vid", port) : vid,
    pcp: [file.get(REW.tag_cfg, "pcp", port), file.get(REW.port_vlan_cfg, "pcp", port)],
    dei: [file.get(REW.tag_cfg, "dei", port), file.get(REW.port_vlan_cfg, "dei", port)],
  };
}

function es0Recipe(action: Action, { selectors, values }: typeof TAG_A | typeof TAG_B, vid: number): Recipe {
  return {
    tpid: action.get(selectors, 2),
    vid: (action.get(selectors + 2) ? 0 : vid) + action.get(values, 12) & 0xfff,
    pcp: [action.get(selectors + 3, 2), action.get(values + 12, 3)],
    dei: [action.get(selectors + 5, 2), action.get(values + 15)],
  };
}

function portTags(file: RegisterFile, port: number, vid: number): boolean {
  const tagging = file.get(REW.tag_cfg, "tag", port);
  if (tagging === PortTagging.never || tagging === PortTagging.always) return tagging === PortTagging.always;
  return vid !== 0 && (tagging === PortTagging.exceptZero || vid !== file.get(REW.port_vlan_cfg, "vid", port));
}

/** The frame as it leaves `port`. */
export function rewrite({ file, es0 }: Core, classified: Classified, port: number): Uint8Array {
  const { frame: { bytes, tags }, vlan: { vid } } = classified;
  const action = file.is(REW.port_cfg, "es0", port) ? es0.lookUp(() => es0Key(file, classified, port)) : undefined;
  const outer = action?.get(Es0.outer, 2) ?? Outer.byPort;
  const recipes: Recipe[] = [];
  if (action && outer === Outer.tagA) recipes.push(es0Recipe(action, TAG_A, vid));
  if (outer === Outer.portTag || (outer === Outer.byPort && portTags(file, port, vid))) {
    recipes.push(portRecipe(file, port, vid));
  }
  if (action?.get(Es0.inner)) recipes.push(es0Recipe(action, TAG_B, vid));

  const pushed = recipes.flatMap((recipe) => build(file, port, classified, recipe));
  const rest = bytes.subarray(ADDRESSES_LENGTH + TAG_LENGTH * Math.min(classified.pop, tags.length));
  const result = new Uint8Array(ADDRESSES_LENGTH + pushed.length + rest.length);
  result.set(bytes.subarray(0, ADDRESSES_LENGTH));
  result.set(pushed, ADDRESSES_LENGTH);
  result.set(rest, ADDRESSES_LENGTH + pushed.length);
  return result;
}
