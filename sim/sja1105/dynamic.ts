/**
 * The dynamic reconfiguration interface: the host fills a window's entry words, then sets `valid` in its command word.
 *
 * @module
 */
import type { ModelContext } from "../context.ts";
import { type Entry, type Layout, pack, unpack } from "./bits.ts";
import type { Block } from "./block.ts";
import type { Generation } from "./chips.ts";
import { type Configuration, readable } from "./config.ts";
import { fieldsAt } from "./tables.ts";
import type { Window } from "./windows.ts";

const VALID = 0x80000000;
const HostCommand = { search: 1, read: 2, write: 3, invalidate: 4 } as const;
/** A write stays busy until the host has seen that once, or for this long. */
const BUSY_MS = 1;

/** What a command leaves behind: the entry that it read, and the flags of the command word. */
interface Outcome {
  readonly entry?: Readonly<Entry>;
  readonly valident?: number;
  readonly lockeds?: number;
  readonly errors?: number;
}

/** One table's window. */
export class WindowBlock implements Block {
  readonly #words: number[];
  #busyUntil = -Infinity;

  constructor(
    readonly spec: Window,
    readonly generation: Generation,
    readonly context: ModelContext,
    readonly configuration: () => Configuration | undefined,
  ) {
    this.#words = new Array(spec.words).fill(0);
  }

  nameOf(address: number): string | undefined {
    const offset = address - this.spec.address;
    if (offset < 0 || offset >= this.spec.words) return undefined;
    return `${this.spec.table}.${this.#isCommand(address) ? "command" : `entry${offset}`}`;
  }

  read(address: number): number {
    const word = this.#words[address - this.spec.address];
    if (!this.#isCommand(address)) return word;
    const busy = this.context.faults.stuckBusy || this.context.now() < this.#busyUntil;
    this.#busyUntil = -Infinity;
    return busy ? (word | VALID) >>> 0 : word;
  }

  write(address: number, value: number): void {
    if (this.context.now() < this.#busyUntil) {
      this.#refuse("write while the last command is in progress");
      return;
    }
    const isCommand = this.#isCommand(address);
    this.#words[address - this.spec.address] = isCommand ? value & ~VALID : value;
    if (isCommand && value & VALID) this.#run();
  }

  #isCommand(address: number): boolean {
    return address === this.spec.address + this.spec.words - 1;
  }

  #refuse(why: string): Outcome {
    this.context.report("violation", `${this.spec.table}: ${why}`);
    return { errors: 1 };
  }

  #run(): void {
    const { spec } = this;
    const command: Entry = { rdwrset: 1, index: 0, ...unpack(spec.command, this.#words.slice(-1)) };
    const fields = this.#fields(command);
    const entry = unpack(fields, this.#words);
    const { entry: found, ...flags } = this.#execute(command, entry);
    if (command.rdwrset) this.#busyUntil = this.context.now() + BUSY_MS;
    else this.#words.splice(0, spec.words, ...pack(fields, found ?? {}, spec.words));
    this.#words[spec.words - 1] = pack(spec.command, { ...command, errors: 0, ...flags }, 1)[0];
    this.context.trace?.(
      `      ${spec.table} ${describe(command)}: ${describe(command.rdwrset ? entry : found ?? {}) || "empty"}`,
    );
  }

  #fields(command: Entry): Layout {
    const { route, fields, table } = this.spec;
    if (command.mgmtroute && route) return route;
    return fields ?? fieldsAt(this.generation.formats[table]!, command.index);
  }

  #execute(command: Entry, entry: Entry): Outcome {
    const config = this.configuration();
    if (!config) return this.#refuse("command before a valid configuration");
    if (!command.rdwrset && this.spec.writeOnly) return this.#refuse("read of a table that can only be written");
    if (command.hostcmd !== undefined) {
      const allowed: number[] = command.rdwrset
        ? [HostCommand.write, HostCommand.invalidate]
        : [HostCommand.search, HostCommand.read];
      if (!allowed.includes(command.hostcmd)) return this.#refuse("hostcmd does not go with rdwrset");
    }
    if (command.rdwrset && command.valident !== 0) config.checkModelled(this.spec.table, entry);
    if (command.mgmtroute) return this.#route(config, command, entry);
    if (this.spec.table === "l2_lookup") return this.#address(config, command, entry);
    if (this.spec.table === "vlan_lookup") return this.#vlan(config, command, entry);
    return this.#indexed(config, command, entry);
  }

  #route(config: Configuration, command: Entry, entry: Entry): Outcome {
    if (!this.spec.route || command.hostcmd === HostCommand.search) {
      this.context.report("unimplemented", "searching management routes, or having them on the SJA1110");
      return { errors: 1 };
    }
    if (entry.index >= config.routes.length) return this.#refuse("no such management route");
    if (!command.rdwrset) return { entry: config.routes[entry.index], valident: 0 };
    config.routes[entry.index] = command.hostcmd === HostCommand.invalidate ? {} : entry;
    return {};
  }

  #address({ addresses }: Configuration, command: Entry, entry: Entry): Outcome {
    if (command.rdwrset) {
      const keep = command.hostcmd === undefined ? command.valident : command.hostcmd === HostCommand.write;
      if (keep) addresses.store(entry);
      else addresses.remove(entry.index);
      return {};
    }
    const { macaddr, vlanid, iotag, srcport } = entry;
    const found = command.hostcmd === HostCommand.search
      ? addresses.find({ macaddr, vlanid, iotag, srcport })
      : addresses.at(entry.index);
    return { entry: found, valident: found ? 1 : 0, lockeds: found?.lockeds ?? 0 };
  }

  #vlan({ vlans }: Configuration, command: Entry, entry: Entry): Outcome {
    if (!command.rdwrset) return { entry: vlans.get(entry.vlanid), valident: Number(vlans.has(entry.vlanid)) };
    if (command.valident ?? entry.type_entry) vlans.set(entry.vlanid, entry);
    else vlans.delete(entry.vlanid);
    return {};
  }

  #indexed(config: Configuration, command: Entry, entry: Entry): Outcome {
    const { table } = this.spec;
    const entries = config.tables[table];
    const capacity = table === "cbs" ? this.generation.shapers : this.generation.formats[table]!.capacity;
    if (command.index >= capacity) return this.#refuse("index beyond the table");
    const old: Entry | undefined = entries[command.index];
    if (!command.rdwrset) return { entry: old, valident: old ? 1 : 0 };
    if (command.valident === 0) delete entries[command.index];
    else if (!old) entries[command.index] = entry;
    else {
      for (const [field, value] of Object.entries(entry)) {
        if (value !== old[field] && this.#mayChange(config, command.index, field, value)) old[field] = value;
      }
    }
    return {};
  }

  #mayChange(config: Configuration, index: number, field: string, value: number): boolean {
    const { table } = this.spec;
    let obstacle: string | undefined;
    if (field === "speed" && config.uploadedSpeeds[index] !== 0) obstacle = "it was uploaded with a fixed value";
    if (field === "mirr_port" && !config.general.mirr_ptacu) obstacle = "mirr_ptacu is clear";
    if (field.startsWith("vlan_pmap") && value > config.tables.l2_forwarding_params[0].max_dynp) {
      obstacle = "the value is above max_dynp";
    }
    if (obstacle) {
      this.#refuse(`${field} cannot change, as ${obstacle}`);
      return false;
    }
    // Linux resets the chip to change these, so nothing shows that a chip would take them here.
    const parameters = table === "general_params" || table === "l2_lookup_params";
    if (!parameters || field === "mirr_port" || field === "poly") return true;
    this.context.report("unimplemented", `${table}: changing ${field} without an upload`);
    return false;
  }
}

/** The fields that are not zero. */
function describe(entry: Readonly<Entry>): string {
  const set = Object.fromEntries(Object.entries(entry).filter(([, value]) => value !== 0));
  return Object.entries(readable(set)).map(([name, value]) => `${name}=${value}`).join(" ");
}
