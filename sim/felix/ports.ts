/**
 * The ports' MACs, and the PHYs and PCSs in front of them.
 *
 * @module
 */

import type { PortWiring } from "../../core/types/topology.ts";
import type { ChipDump } from "../model.ts";
import { NO_ANSWER } from "../parts/mdio.ts";
import { FCS_LENGTH, word } from "../parts/numbers.ts";
import { speedOfMode } from "../parts/phy_mode.ts";
import { type HostLink, type LinkMode, PhyModel } from "../phy/copper.ts";
import { defaultMode } from "./chips.ts";
import { ADDRESSES_LENGTH, EtherType, TAG_LENGTH } from "./frame.ts";
import { DEV, GCB, QSYS, SYS } from "./map.ts";
import { Pcs } from "./pcs.ts";
import type { RegisterFile } from "./registers.ts";

const COPPER_PHY_ID = 0x00070540;
/** In the order of their codes. */
const SPEEDS = [2500, 1000, 100, 10];

interface Medium {
  readonly wiring: Pick<PortWiring, "phyMode" | "fixedLink">;
  readonly phy?: PhyModel;
  readonly pcs?: Pcs;
  /** What is at the pins, if it is live. */
  partner?: LinkMode;
}

/** All front ports. */
export class Ports {
  readonly #media: readonly Medium[];

  constructor(private readonly file: RegisterFile) {
    const { chip, context } = file;
    const { trace, report } = context;
    this.#media = Array.from({ length: chip.ports }, (_, port) => {
      const wiring = context.switch.ports.find(({ index }) => index === port) ?? { phyMode: defaultMode(chip, port) };
      const pcs = port < chip.pcsPorts ? new Pcs(chip.pcsBase + port, wiring, context) : undefined;
      if (pcs) context.mdio("pcs").attach(pcs);
      if (!chip.phyPorts.includes(port)) return { wiring, pcs };
      const phy = new PhyModel({ address: port, id: COPPER_PHY_ID, trace, report });
      context.mdio("internal").attach({
        answers: (address) => address === port,
        read: (address, register) => this.#phyRuns(port) ? phy.read(address, register) : NO_ANSWER,
        write: (address, register, value) => void (this.#phyRuns(port) && phy.write(address, register, value)),
        read45: phy.read45.bind(phy),
        write45: phy.write45.bind(phy),
      });
      return { wiring, phy };
    });
    file.on(GCB.phy_cfg, { write: () => this.#holdPhys() });
    file.on(DEV.pcs1g_link_status, {
      read: (port) => {
        const up = this.#media[port].partner !== undefined && file.is(DEV.pcs1g_cfg, "enable", port);
        return file.set(DEV.pcs1g_link_status, { signal: up, link: up, sync: up }, port);
      },
    });
  }

  /** Follows a reset of the whole chip. */
  reset(): void {
    for (const { pcs } of this.#media) pcs?.reset();
    this.#holdPhys();
  }

  setCable(port: number, live: boolean, externalPhy: HostLink | undefined): void {
    const medium = this.#media[port];
    const { fixedLink, phyMode } = medium.wiring;
    // Software cannot change a lane's mode.
    const understood = live && (externalPhy?.mode ?? phyMode) === phyMode;
    medium.partner = understood
      ? externalPhy ?? fixedLink ?? { speed: speedOfMode(phyMode), fullDuplex: true }
      : undefined;
    medium.pcs?.setPartner(medium.partner);
    medium.phy?.setCable(live && this.#phyRuns(port));
  }

  /** A port's own PHY. */
  phyOf(port: number): PhyModel | undefined {
    return this.#media[port]?.phy;
  }

  /** Linux has let the chip's PHYs out of reset, and powered down those of its ports. */
  leaveUnbound(): void {
    const { file } = this;
    if (file.chip.phyPorts.length === 0) return;
    const all = file.chip.phyPorts.reduce((vector, port) => vector | 1 << port, 0);
    file.set(GCB.phy_cfg, { commonRunning: true, running: all, enabled: all });
    for (const { index } of file.context.switch.ports) this.#media[index].phy?.leaveUnbound();
    this.#holdPhys();
  }

  powered(port: number): boolean {
    const { phy, pcs } = this.#media[port];
    return phy ? this.#phyRuns(port) && phy.powered : pcs?.powered ?? true;
  }

  /** Whether the port's own PHY returns what it sends. */
  loopsBack(port: number): boolean {
    return this.#media[port].phy?.loopsBack ?? false;
  }

  /** The link's speed, if the port obeys pause frames. */
  pauseSpeed(port: number): number | undefined {
    const { phy, partner } = this.#media[port];
    return this.file.is(SYS.mac_fc_cfg, "obey", port) ? (phy?.link ?? partner)?.speed : undefined;
  }

  /** Why no frame can cross a port in one direction, if none can. */
  fault(port: number, direction: "rx" | "tx"): string | undefined {
    const { file } = this;
    const { phy, pcs, partner } = this.#media[port];
    const link = phy ? (phy.passesFrames ? phy.link : undefined) : partner;
    if (link === undefined) return "link down";
    if (!file.is(SYS.reset_cfg, "core")) return "switch core off";
    if (file.is(DEV.clock_cfg, "resets", port)) return "MAC in reset";
    if (!file.is(DEV.mac_ena_cfg, direction, port)) return "MAC off";
    if (!file.is(QSYS.switch_port_mode, "enable", port)) return "port disabled";
    const external = file.chip.pcsPorts === 0;
    if (pcs ? !pcs.passesFrames : external && !phy && !file.is(DEV.pcs1g_cfg, "enable", port)) return "PCS not set up";
    // On the embedded chips the PCS adapts the rate, and the MAC always runs at a gigabit.
    const speed = external ? link.speed : 1000;
    const matches = SPEEDS[file.get(DEV.clock_cfg, "speed", port)] === speed &&
      file.is(DEV.mac_mode_cfg, "gigabit", port) === speed >= 1000;
    return matches ? undefined : "wrong speed";
  }

  /** Whether a frame is within a port's limit, which may make room for one or two tags. */
  fits(port: number, bytes: Uint8Array): boolean {
    const { file } = this;
    const tpids = [EtherType.cTag, EtherType.sTag, file.get(DEV.mac_tags_cfg, "tpid", port)];
    const tagged = (level: "single" | "double", offset: number): boolean =>
      file.is(DEV.mac_tags_cfg, level, port) && tpids.includes(word(bytes, offset));
    const tags = !tagged("single", ADDRESSES_LENGTH) ? 0 : tagged("double", ADDRESSES_LENGTH + TAG_LENGTH) ? 2 : 1;
    const allowance = file.is(DEV.mac_tags_cfg, "allowLength", port) ? tags * TAG_LENGTH : 0;
    return bytes.length + FCS_LENGTH <= file.get(DEV.mac_maxlen_cfg, "length", port) + allowance;
  }

  dumpInto(dump: ChipDump): void {
    this.#media.forEach(({ phy, pcs }, port) => {
      if (phy) dump.registers[`phy${port}`] = phy.dump();
      if (pcs) dump.registers[`pcs${port}`] = pcs.dump();
    });
  }

  #phyRuns(port: number): boolean {
    const { file } = this;
    const running = file.get(GCB.phy_cfg, "running") & file.get(GCB.phy_cfg, "enabled");
    return file.is(GCB.phy_cfg, "commonRunning") && (running >> port & 1) === 1;
  }

  #holdPhys(): void {
    this.#media.forEach(({ phy, partner }, port) => {
      if (!this.#phyRuns(port)) phy?.reset();
      phy?.setCable(partner !== undefined && this.#phyRuns(port));
    });
  }
}
