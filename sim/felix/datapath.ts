/**
 * A frame's way through the chip, from a front port or the CPU to front ports and the CPU.
 *
 * @module
 */

import { macAt, portsOf, word } from "../parts/numbers.ts";
import { analyze, type Verdict } from "./analyzer.ts";
import { frontPorts } from "./chips.ts";
import { classify, refusal } from "./classifier.ts";
import type { Core } from "./core.ts";
import { ADDRESSES_LENGTH, type Classified, parse } from "./frame.ts";
import { HeaderMode, type Injection, readInjection, writeExtraction } from "./header.ts";
import { DEV, QSYS, REW, SYS } from "./map.ts";
import { rewrite } from "./rewriter.ts";

const PAUSE_ADDRESS = 0x0180c2000001;
const MAC_CONTROL_TYPE = 0x8808;
const Rewrite = { none: 0, twoStep: 3, mask: 0b111, idShift: 3 } as const;
/** The pop count with which an injected frame skips the rewriter. */
const UNTOUCHED = 3;

function send(core: Core, port: number, bytes: Uint8Array, qos: number, sent?: () => void): void {
  const { file } = core;
  const stalled = file.is(QSYS.port_mode, "hold", port) || file.is(REW.port_cfg, "flush", port);
  const fault = core.ports.fault(port, "tx") ?? (stalled ? "queues held" : undefined);
  if (fault !== undefined) return core.drops.add(port, `egress: ${fault}`);
  core.counters.addFrame(port, "tx", bytes);
  core.counters.add(port, "tx_green", qos);
  file.context.transmit(port, bytes);
  sent?.();
}

/** `account` is the port whose share of the buffer holds the frame meanwhile. */
function transmit(
  core: Core,
  port: number,
  bytes: Uint8Array,
  of: Classified,
  account: number,
  sent?: () => void,
): void {
  const { qos } = of;
  const releases = [core.watermarks.hold(of, account), core.flowControl.hold(of)];
  const release = (): void => releases.forEach((each) => each());
  const leave = (): void => {
    release();
    send(core, port, bytes, qos, sent);
  };
  const drop = (reason: string): void => {
    release();
    core.drops.add(port, reason);
  };
  const { shapers, queues } = core;
  if (!shapers.inUse(port) && !queues.inUse(port)) return leave();
  if (!shapers.fits(port, qos, bytes.length)) return drop("egress: too long for its queue");
  const queued = queues.submit(port, qos, bytes.length, leave);
  if (!queued) drop("egress: queue full");
}

function findsRoom(core: Core, classified: Classified, egress: number): boolean {
  if (core.watermarks.admits(classified, egress)) return true;
  core.counters.add(classified.port, "drop_tail");
  core.drops.add(egress, "egress: no buffer");
  return false;
}

/** A frame for the CPU leaves as it came, by its highest queue: through the NPI port, or into the registers. */
function extract(core: Core, classified: Classified, queues: number): void {
  const { file } = core;
  const { chip } = file;
  const queue = 31 - Math.clz32(queues);
  const npi = file.get(QSYS.ext_cpu_cfg, "port");
  const form = (port: number): Uint8Array =>
    writeExtraction(chip, file.get(SYS.port_mode, "extraction", port), classified, queues, core.clock.nanoseconds);
  if (!file.is(QSYS.switch_port_mode, "enable", chip.ports)) return core.drops.add(chip.ports, "egress: port disabled");
  if (file.get(QSYS.ext_cpu_cfg, "queues") >> queue & 1 && npi < chip.ports) {
    return transmit(core, npi, form(npi), classified, chip.ports);
  }
  const group = file.word(QSYS.cpu_group_map) >> queue & 1;
  if (core.cpuPort.extract(group, form(chip.ports + group), classified.frame.bytes.length)) return;
  core.counters.add(classified.port, "drop_tail");
  core.drops.add(chip.ports, "egress: the extraction queue is full or off");
}

/** `timestampId` asks for the time at which the frame leaves each port. */
function deliver(core: Core, classified: Classified, { ports, queues }: Verdict, timestampId?: number): void {
  const { file } = core;
  for (const port of portsOf(ports)) {
    if (!findsRoom(core, classified, port)) continue;
    const mode = file.get(SYS.port_mode, "extraction", port);
    const bytes = mode !== HeaderMode.off || classified.pop === UNTOUCHED
      ? writeExtraction(file.chip, mode, classified, 0, core.clock.nanoseconds)
      : rewrite(core, classified, port);
    const stamp = timestampId === undefined ? undefined : () => core.clock.stamp(port, timestampId, classified.frame);
    transmit(core, port, bytes, classified, port, stamp);
  }
  if (queues !== 0 && findsRoom(core, classified, file.chip.ports)) extract(core, classified, queues);
}

function forward(core: Core, port: number, bytes: Uint8Array): void {
  const frame = parse(bytes, core.file.word(SYS.vlan_etype_cfg));
  const refused = refusal(core.file, port, frame);
  if (refused !== undefined) {
    core.counters.add(port, "rx_classified_drops");
    return core.drops.add(port, refused);
  }
  const classified = classify(core, port, frame);
  const verdict = analyze(core, classified);
  if (verdict.ports !== 0 || verdict.queues !== 0) return deliver(core, classified, verdict);
  core.counters.add(port, "drop_local");
  core.drops.add(port, verdict.reason ?? "no port to leave by");
}

function obey(core: Core, port: number, injection: Injection): void {
  const { file } = core;
  const cpu = file.chip.ports;
  if (!injection.bypass) return forward(core, Math.min(injection.masquerade ?? port, cpu), injection.bytes);
  const { source, vlan, qos, dp, pop, destinations, queues } = injection;
  const frame = parse(injection.bytes, file.word(SYS.vlan_etype_cfg));
  const operation = injection.rewrite & Rewrite.mask;
  if (operation !== Rewrite.none && operation !== Rewrite.twoStep) {
    file.unimplemented(`rewriter operation ${operation}`);
  }
  deliver(
    core,
    { frame, port: Math.min(source, cpu), vlan, qos, dp, pop, pag: 0 },
    { ports: destinations & frontPorts(file.chip), queues: destinations >> cpu & 1 ? queues : 0 },
    operation === Rewrite.twoStep ? injection.rewrite >> Rewrite.idShift : undefined,
  );
}

/** A frame that lacks the prefix which the port expects is an ordinary one. */
function enter(core: Core, port: number, modeIndex: number, bytes: Uint8Array): void {
  const { file } = core;
  const injection = readInjection(file.chip, file.get(SYS.port_mode, "injection", modeIndex), bytes);
  if ((injection?.bytes ?? bytes).length < ADDRESSES_LENGTH + 2) core.drops.add(port, "too short");
  else if (injection) obey(core, port, injection);
  else forward(core, port, bytes);
}

/** Takes a frame from the wire. */
export function receive(core: Core, port: number, bytes: Uint8Array): void {
  const fault = core.ports.fault(port, "rx");
  if (fault !== undefined) return core.drops.add(port, fault);
  if (!core.ports.fits(port, bytes)) {
    core.counters.add(port, "rx_longs");
    return core.drops.add(port, "too long");
  }
  core.counters.addFrame(port, "rx", bytes);
  if (macAt(bytes, 0) === PAUSE_ADDRESS && word(bytes, ADDRESSES_LENGTH) === MAC_CONTROL_TYPE) {
    core.counters.add(port, "rx_pause");
    const speed = core.ports.pauseSpeed(port);
    if (speed !== undefined) core.queues.pause(port, bytes, speed);
    if (!core.file.is(DEV.port_misc, "forwardPause", port)) return;
  }
  enter(core, port, port, bytes);
}

/** Takes a frame that software wrote to one of the injection groups. */
export function inject(core: Core, group: number, bytes: Uint8Array): void {
  const cpu = core.file.chip.ports;
  if (core.file.is(QSYS.switch_port_mode, "enable", cpu)) enter(core, cpu, cpu + group, bytes);
  else core.drops.add(cpu, "port disabled");
}
