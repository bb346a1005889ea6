/**
 * Any MDIO bus of the host, through the mdio-netlink module, which runs small programs under the bus's lock.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { Errno, isErrno, SystemError } from "../errno.ts";
import { listFolder } from "../files.ts";
import { type Attributes, bytesAttribute, stringAttribute, u16Attribute } from "../netlink/attributes.ts";
import { findFamily, type GenericFamily, genericRequest } from "../netlink/generic.ts";
import { NetlinkSocket } from "../netlink/socket.ts";
import { presentDevices } from "../sysfs.ts";
import { KernelMdioBus } from "./mdio.ts";

const FAMILY = "mdio";
const TRANSFER_COMMAND = 1;
const ATTRIBUTE = { bus: 1, timeout: 2, program: 3, data: 4, error: 5 } as const;
/** The module counts the wait for the bus's lock too, which a PHY driver may hold for long. */
const TIMEOUT_MS = 2000;

const OPERATION = { read: 1, write: 2, emit: 8 } as const;
const ARGUMENT_SHIFTS = [10n, 28n, 46n];
const FIRST_REGISTER = 0x1_0000;
const IMMEDIATE = 0x2_0000;
const VALUE_MASK = 0xffff;

function immediate(value: number): number {
  return IMMEDIATE | value & VALUE_MASK;
}

function instruction(operation: number, ...operands: number[]): bigint {
  return operands.reduce((bits, operand, n) => bits | BigInt(operand) << ARGUMENT_SHIFTS[n], BigInt(operation));
}

/** The bus exists, but the module is not there. */
export class NoMdioNetlinkError extends UdsaError {
  override name = "NoMdioNetlinkError";
}

/** One bus, by its name in /sys/class/mdio_bus. */
export class NetlinkMdioBus extends KernelMdioBus implements Disposable {
  readonly #id: string;
  readonly #socket: NetlinkSocket;
  readonly #family: GenericFamily;

  /** Fails unless the module is loaded, the bus exists and the caller may use it. Nothing goes out on the bus. */
  constructor(id: string) {
    super(`MDIO bus ${id}`);
    this.#id = id;
    using stack = new DisposableStack();
    this.#socket = stack.use(new NetlinkSocket("generic"));
    this.#family = findFamily(this.#socket, FAMILY) ?? this.#refuse();
    try {
      this.#run("open", [instruction(OPERATION.emit, immediate(0))]);
    } catch (error) {
      if (isErrno(error, Errno.ENODEV)) throw this.#absent();
      throw error;
    }
    stack.move();
  }

  #absent(): SystemError {
    const reason = `there is no such bus; ${presentDevices(listFolder("/sys/class/mdio_bus"))}`;
    return new SystemError("open", Errno.ENODEV, this.name, reason);
  }

  #refuse(): never {
    if (!listFolder("/sys/class/mdio_bus").includes(this.#id)) throw this.#absent();
    throw new NoMdioNetlinkError(
      `Cannot open ${this.name}: this needs the mdio-netlink module (on OpenWrt, kmod-mdio-netlink), ` +
        "which serves only the initial network namespace",
    );
  }

  protected override readRegister(device: number, register: number): number {
    const replies = this.#run("read from", [
      instruction(OPERATION.read, immediate(device), immediate(register), FIRST_REGISTER),
      instruction(OPERATION.emit, FIRST_REGISTER),
    ]);
    const value = replies.at(0)?.u32(ATTRIBUTE.data);
    if (value === undefined) throw new SystemError("read from", Errno.EPROTO, this.name, "the reply holds no value");
    return value;
  }

  protected override writeRegister(device: number, register: number, value: number): void {
    this.#run("write to", [instruction(OPERATION.write, immediate(device), immediate(register), immediate(value))]);
  }

  #run(action: string, program: readonly bigint[]): Attributes[] {
    const attributes = [
      stringAttribute(ATTRIBUTE.bus, this.#id),
      u16Attribute(ATTRIBUTE.timeout, TIMEOUT_MS),
      bytesAttribute(ATTRIBUTE.program, new Uint8Array(BigUint64Array.from(program).buffer)),
    ];
    const request = { family: this.#family, command: TRANSFER_COMMAND, attributes };
    const replies = genericRequest(this.#socket, request, action, this.name);
    // The acknowledgement says success even when the bus failed.
    const failure = replies.map((reply) => reply.s32(ATTRIBUTE.error)).find(Boolean);
    if (failure) throw new SystemError(action, -failure, this.name);
    return replies;
  }

  [Symbol.dispose](): void {
    this.#socket.close();
  }
}
