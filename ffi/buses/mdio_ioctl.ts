/**
 * An MDIO bus reached through an interface whose PHY is on it.
 *
 * @module
 */
import type { MdioBus } from "../../core/driver/bus.ts";
import { UdsaError } from "../../core/errors.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { interfaceIndex, InterfaceRequest } from "../net/interface.ts";
import { linkName } from "../sysfs.ts";
import { KernelMdioBus } from "./mdio.ts";

const SIOCGMIIPHY = 0x8947;
const SIOCGMIIREG = 0x8948;
const SIOCSMIIREG = 0x8949;
/** Offsets in `struct mii_ioctl_data`. */
const MII_DATA = { device: 0, register: 2, written: 4, read: 6 } as const;
const PHY_ID_REGISTERS = [2, 3];

const OTHER_WAY = 'name the bus itself, with bus = "…" (this needs the mdio-netlink module)';

class IoctlMdioBus extends KernelMdioBus {
  readonly #interface: string;

  constructor(interfaceName: string) {
    super(`the MDIO bus of ${interfaceName}`);
    this.#interface = interfaceName;
  }

  protected override readRegister(device: number, register: number): number {
    return this.#request(SIOCGMIIREG, "read from", device, register).getUint16(MII_DATA.read, true);
  }

  protected override writeRegister(device: number, register: number, value: number): void {
    this.#request(SIOCSMIIREG, "write to", device, register, value);
  }

  /** The address of the interface's own PHY. */
  ownPhy(): number {
    return this.#request(SIOCGMIIPHY, "open").getUint16(MII_DATA.device, true);
  }

  #request(command: number, action: string, device = 0, register = 0, value = 0): DataView {
    const request = new InterfaceRequest(this.#interface);
    request.data.setUint16(MII_DATA.device, device, true);
    request.data.setUint16(MII_DATA.register, register, true);
    request.data.setUint16(MII_DATA.written, value, true);
    request.send(command, `${action} the MDIO bus of`);
    return request.data;
  }
}

/** The name of the bus that an interface's PHY is on. `root` is put before /sys, by tests. */
export function mdioBusOf(interfaceName: string, root = ""): string | undefined {
  // MDIO devices are named by their bus and address, as "f1072004.mdio-mii:10".
  return linkName(`${root}/sys/class/net/${interfaceName}/phydev`)?.replace(/:\w+$/, "");
}

/** Opens the bus, after making sure that accesses really reach one. */
export function openIoctlMdio(interfaceName: string): MdioBus {
  const bus = new IoctlMdioBus(interfaceName);
  if (interfaceIndex(interfaceName) === undefined) {
    throw new SystemError("open", Errno.ENODEV, bus.name, "there is no such interface");
  }
  let phy: number;
  try {
    phy = bus.ownPhy();
  } catch (error) {
    if (isErrno(error, Errno.EPERM)) {
      throw new SystemError("open", error.errno, bus.name, "this needs root, or CAP_NET_ADMIN");
    }
    if (!isErrno(error, Errno.EOPNOTSUPP, Errno.EINVAL, Errno.ENODEV, Errno.ENOTTY)) throw error;
    const reason = `it is down or has no PHY; bring it up, or ${OTHER_WAY}`;
    throw new SystemError("open", error.errno, bus.name, reason);
  }
  // For a fixed link the kernel imitates a PHY whose id is zero, and drops writes while reporting success.
  if (PHY_ID_REGISTERS.every((register) => bus.read(phy, register) === 0)) {
    throw new UdsaError(
      `Cannot open ${bus.name}: it has a fixed link, so its PHY is emulated and no access reaches a bus; ${OTHER_WAY}`,
    );
  }
  return bus;
}
