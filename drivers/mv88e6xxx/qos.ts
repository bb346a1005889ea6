/**
 * The priority of arriving frames, and flow control.
 *
 * @module
 */
import { PRIORITIES, type QosSettings } from "../../core/qos.ts";
import type { SettingGroup } from "../../core/settings.ts";
import type { Chip } from "./chip.ts";
import { range } from "./families.ts";
import type { Link } from "./links.ts";
import { PORT, PORT_VARIANTS } from "./registers.ts";

const IDENTITY = range(0, PRIORITIES - 1);
const INGRESS_TABLE = 0;
const NIBBLE = 4;

/** Sets how a port finds a frame's priority. */
export function setPriorities({ ports, model }: Chip, port: number, { priority, pcpMap }: QosSettings): void {
  const block = ports[port];
  const map = pcpMap ?? IDENTITY;
  block.modify(PORT.defaultVlan, { priority: priority ?? 0 });
  // The chip's own DSCP table covers every IP frame, and would come before both settings.
  block.modify(PORT.control, { useIpPriority: priority === undefined && pcpMap === undefined });
  if (model.priorities === "tables") {
    block.modify(PORT.control2, { defaultQueue: priority ?? 0 });
    // One nibble is the queue and the other the frame's priority.
    map.forEach((mapped, pointer) =>
      block.write(PORT_VARIANTS.priorityTable, {
        update: true,
        table: INGRESS_TABLE,
        pointer,
        data: mapped << NIBBLE | mapped,
      })
    );
  } else if (!model.earlyPorts) {
    const nibbles = (values: readonly number[]): number => values.reduceRight((word, value) => word << NIBBLE | value);
    block.write(PORT.priorityMap, { value: nibbles(map.slice(0, PRIORITIES / 2)) });
    block.write(PORT.priorityMap2, { value: nibbles(map.slice(PRIORITIES / 2)) });
  }
}

/** The settings of `udsa qos`. */
export function qosSettings(chip: Chip, links: ReadonlyMap<number, Link>): SettingGroup[] {
  return [{
    keys: chip.model.earlyPorts ? ["priority"] : ["priority", "pcpMap"],
    apply: (settings) => settings.forEach((own, port) => setPriorities(chip, port, own)),
  }, {
    keys: ["pause"],
    refusal: (settings) =>
      settings.entries().some(([port, { pause }]) => pause !== undefined && links.get(port)!.fixed)
        ? "the flow control of a fixed link is set in the board file"
        : undefined,
    apply(settings): void {
      for (const [port, { pause }] of settings) if (!links.get(port)!.fixed) forcePause(chip, port, pause);
    },
  }];
}

/** Has a MAC send and obey pause frames, or not; with undefined, as its link negotiates. */
export function forcePause({ ports }: Chip, port: number, pause: boolean | undefined): void {
  ports[port].modify(PORT.macControl, { forceFlowControl: pause !== undefined, flowControl: pause ?? false });
}
