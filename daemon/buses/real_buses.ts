/**
 * The buses of a real board.
 *
 * @module
 */
import { isStandIn } from "../../board/device_tree/devices.ts";
import type { Buses, ChipBus, MdioBus } from "../../core/driver/bus.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Board, MdioAddress, Switch } from "../../core/types/topology.ts";
import { GpioResetLine } from "../../ffi/buses/gpio.ts";
import { mdioBusOf, openIoctlMdio } from "../../ffi/buses/mdio_ioctl.ts";
import { NetlinkMdioBus, NoMdioNetlinkError } from "../../ffi/buses/mdio_netlink.ts";
import { MmioDevice } from "../../ffi/buses/mmio.ts";
import { Spidev } from "../../ffi/buses/spidev.ts";
import { listFolder } from "../../ffi/files.ts";
import { SysfsDevice } from "../../ffi/sysfs.ts";
import { builtins } from "../builtins.ts";

type ChipAccess = ReturnType<Buses["chip"]>;

/** A name from the board, unless it only stands in for a device that this system lacks. */
export function realName(name: string): string {
  if (!isStandIn(name)) return name;
  throw new UdsaError(
    `Cannot open ${name}: this system has no device for that node of the device tree. ` +
      "Load its driver, or use --sim if the tree is another board's",
  );
}

/** Throws unless a switch's chip works without a bus. */
export function requireNoBus({ chip, index }: Switch): void {
  if ((builtins.chip(chip)?.bus ?? "none") === "none") return;
  throw new UdsaError(`Cannot reach switch ${index}: the board names no bus for the ${chip}; add one, or use --sim`);
}

/**
 * Opens an MDIO bus of the host. Without mdio-netlink, a bus is reached through an interface whose PHY is on it, but
 * not through one of `going`: the kernel's own ports, which a take-over removes.
 */
export function openMdio(
  { kind, name }: MdioAddress,
  cleanUp: DisposableStack,
  going: readonly string[] = [],
): MdioBus {
  if (kind === "interface" && going.includes(name)) {
    throw new UdsaError(
      `Cannot reach an MDIO bus through ${name}, which goes with the kernel's driver; name the bus itself, ` +
        'with bus = "…" (this needs the mdio-netlink module; on OpenWrt, kmod-mdio-netlink)',
    );
  }
  if (kind === "interface") return openIoctlMdio(name);
  try {
    return cleanUp.use(new NetlinkMdioBus(realName(name)));
  } catch (error) {
    const neighbour = listFolder("/sys/class/net").filter((candidate) => !going.includes(candidate))
      .find((candidate) => mdioBusOf(candidate) === name);
    if (!(error instanceof NoMdioNetlinkError) || neighbour === undefined) throw error;
    try {
      return openIoctlMdio(neighbour);
    } catch (second) {
      throw new NoMdioNetlinkError(`${error.message}. The other way failed too. ${messageOf(second)}`);
    }
  }
}

/** Opens each bus on first use, and once. */
export class RealBuses implements Buses, Disposable {
  readonly #cleanUp = new DisposableStack();
  readonly #chips = new Map<string, ChipAccess>();
  readonly #mdioBuses = new Map<string, MdioBus>();

  constructor(readonly board: Board) {}

  chip(sw: Switch): ChipAccess {
    const key = `${sw.tree}/${sw.index}`;
    const access = this.#chips.get(key) ?? {
      bus: this.#openChipBus(sw),
      resetLine: sw.reset && this.#cleanUp.use(new GpioResetLine({ ...sw.reset, chip: realName(sw.reset.chip) })),
    };
    this.#chips.set(key, access);
    return access;
  }

  mdio({ kind, name }: MdioAddress): MdioBus {
    const key = `${kind}/${name}`;
    const bus = this.#mdioBuses.get(key) ?? openMdio({ kind, name }, this.#cleanUp);
    this.#mdioBuses.set(key, bus);
    return bus;
  }

  #openChipBus(sw: Switch): ChipBus {
    const { bus } = sw;
    if (bus === undefined) {
      requireNoBus(sw);
      return { kind: "none" };
    }
    if (bus.kind === "mdio") return { kind: "mdio", mdio: this.mdio(bus.mdio), address: bus.address };
    const device = new SysfsDevice(bus.kind, realName(bus.device));
    if (bus.kind === "spi") return { kind: "spi", spi: this.#cleanUp.use(new Spidev(device, bus)) };
    const registers = this.#cleanUp.use(new MmioDevice(device));
    return { kind: "mmio", window: (number) => registers.window(number) };
  }

  [Symbol.dispose](): void {
    this.#cleanUp.dispose();
  }
}
