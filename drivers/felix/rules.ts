/**
 * The TCAM rules that a port needs. Each port has rows of its own, so changing one moves no other.
 *
 * @module
 */
import { type PortConfig, portMask, type Ports } from "../../core/types/chip_state.ts";
import { standaloneVid } from "../../taggers/formats/tag_8021q.ts";
import type { Chip } from "./chip.ts";
import type { Match, Vcaps } from "./vcap.ts";

/** What ES0 does about the outer tag. */
export const OuterTag = { fromRule: 1, none: 3 } as const;
/** How many rows of each TCAM a port has. */
export const ROWS_PER_PORT = 2;

/** What IS2 does with the ports that a frame would leave by. */
export const MaskMode = { permit: 1, redirect: 3 } as const;
const SERVICE_TPID = 1;
const FIRST_IS1_LOOKUP = { type: 0, lookup: 0 };

/** A frame's key has its port's bit set, so a rule wants every other bit clear. */
export function from(ports: Ports): Match {
  return { value: 0, mask: ~portMask(ports) };
}

/** The chip takes an 802.1ad header for a VLAN tag, where a Linux bridge sees payload in the port's own VLAN. */
export function setServiceTagRule({ is1 }: Vcaps, port: number, { vlanFiltering, pvid }: PortConfig): void {
  const rule = {
    key: { ...FIRST_IS1_LOOKUP, ports: from([port]), serviceTag: 1 },
    action: { replaceVid: 1, vid: pvid, replacePriority: 1, setPopCount: 1, popCount: 0 },
  };
  is1.set(ROWS_PER_PORT * port, vlanFiltering && pvid !== 0 ? rule : undefined);
}

/** The rules that do for `ocelot-8021q` what the NPI port does for the other taggers. */
export function setPrivateVlanRules(
  { is1, is2, es0 }: Vcaps,
  chip: Chip,
  port: number,
  config: PortConfig,
  defaultVid: number,
): void {
  const row = ROWS_PER_PORT * port;
  const vid = standaloneVid(chip.context.switch.index, port);
  const { upstream } = config;
  const open = config.stp !== "disabled";

  // From the host: IS1 takes the private tag off and leaves a policy number, by which IS2 picks the port.
  const policy = port + 1;
  is1.set(row + 1, {
    key: { ...FIRST_IS1_LOOKUP, ports: from(chip.cpuPorts), tagged: 1, vid },
    action: { policyMask: 0xff, policy, setPopCount: 1, popCount: 1 },
  });
  is2.set(row, {
    key: { first: 1, ports: from(chip.cpuPorts), policy },
    action: { maskMode: MaskMode.redirect, ports: portMask([port]) },
  });

  // To the host: the private tag goes on, over the frame's VLAN unless that is the one for untagged frames.
  const push = { outerTag: OuterTag.fromRule, outerTpid: SERVICE_TPID, outerVidIsFixed: 1, outerVid: vid };
  const way = { ingress: port, egress: upstream };
  es0.set(row, open && config.vlanFiltering ? { key: { ...way, vid: defaultVid }, action: push } : undefined);
  es0.set(row + 1, open ? { key: way, action: { ...push, innerTag: Number(config.vlanFiltering) } } : undefined);
}

/** With `ocelot-8021q`, drops whatever comes from a conduit without a port's private tag. */
export function setConduitRule({ is2 }: Vcaps, chip: Chip): void {
  is2.set(ROWS_PER_PORT * chip.model.portCount, {
    key: { first: 1, ports: from(chip.cpuPorts) },
    action: { maskMode: MaskMode.permit, ports: 0 },
  });
}
