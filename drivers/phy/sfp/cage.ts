/**
 * An SFP cage: it notices a module, reads what that is, and runs its transmitter while the port is enabled.
 *
 * The transmitter is on only for a module that was understood. The exception is one that an earlier daemon left running,
 * which stays on while it is read.
 *
 * @module
 */
import type { InputLine, OutputLine } from "../../../core/driver/bus.ts";
import type { DriverContext } from "../../../core/driver/driver.ts";
import type { LinkMode } from "../../../core/driver/link_settings.ts";
import type { ModuleReport } from "../../../core/driver/module.ts";
import { finish } from "../../../core/sliced.ts";
import type { Cage as CageWiring, GpioAddress } from "../../../core/types/topology.ts";
import { POLLING, Sequence, type Steps } from "../../steps.ts";
import type { HostSide } from "../host_side.ts";
import { openSignal } from "../lines.ts";
import { modeSpeed, type PhyLocation } from "../link.ts";
import { type Module, parseModule } from "./eeprom.ts";
import { CONTROL, MODULE_PHY, ModuleBus } from "./module_bus.ts";

/** A module whose transmitter runs. It is another object each time that it has been started. */
export interface RunningModule {
  /** Undefined leaves the port's mode as it is. */
  readonly mode: string | undefined;
  readonly inBand: boolean;
  /** Where a PHY within it may answer. */
  readonly phy?: PhyLocation;
}

const Ms = {
  /** The pins of the bus may touch after MOD_DEF0 does, and some modules boot for a minute. */
  retry: 100,
  patience: 3000,
  highPower: 300,
  /** Before this, TX_FAULT only says that the laser is starting. */
  startUp: 300,
  faultRecovery: 1000,
  recheck: 2000,
} as const;
const MAX_FAULTS = 5;
/** Some modules are made with a wrong sum over their options. After this many such reads, one runs without them. */
const OPTION_READS = 3;
const USUAL_POWER_MW = 1000;
/** The line rate over the data rate. Faster modes have less, which changes no module's choice. */
const CODING_OVERHEAD = 1.25;

interface Lines extends Partial<Record<"present" | "lossOfSignal" | "txFault", InputLine>> {
  readonly txDisable?: OutputLine;
  readonly rateSelects: readonly (OutputLine | undefined)[];
  readonly bus?: ModuleBus;
}

interface Owed {
  readonly on: boolean;
  readonly since: number;
  warned?: true;
}

function openLines(context: DriverContext, cage: CageWiring, place: string): Lines {
  const input = (line: GpioAddress | undefined, name: string): InputLine | undefined =>
    line && openSignal(context, `${place} goes without its cage's ${name}`, (signals) => signals.input?.(line));
  const output = (line: GpioAddress | undefined, name: string): OutputLine | undefined =>
    line && openSignal(context, `${place} goes without its cage's ${name}`, (signals) => signals.output?.(line));
  const i2c = openSignal(context, `${place} cannot read its modules`, (signals) => signals.i2c?.(cage.i2c));
  return {
    present: input(cage.present, "MOD_DEF0"),
    lossOfSignal: input(cage.lossOfSignal, "LOS"),
    txFault: input(cage.txFault, "TX_FAULT"),
    txDisable: output(cage.txDisable, "TX_DISABLE"),
    rateSelects: [output(cage.rateSelect0, "RS0"), output(cage.rateSelect1, "RS1")],
    bus: i2c && new ModuleBus(i2c),
  };
}

function hasOptions(module: Module | undefined): boolean {
  return module !== undefined && !module.optionsLost;
}

/** Undefined if it cannot be read, or its first part is damaged. */
function* readModule(bus: ModuleBus): Steps<Module | undefined> {
  const bytes = yield* bus.identity();
  const module = bytes && parseModule(bytes);
  return module && !("problem" in module) ? module : undefined;
}

/** One cage. Making one touches nothing. */
export class Cage {
  /** Why the module that is in cannot be used. */
  obstacle: string | undefined;
  readonly #context: DriverContext;
  readonly #wiring: CageWiring;
  readonly #place: string;
  readonly #host: HostSide;
  #opened: Lines | undefined;
  /** The life of the module that is in, for as long as the port is enabled. */
  #life: Sequence | undefined;
  /** Turns off a module that could not be told when its port went down. */
  #darkening: Sequence | undefined;
  /** What the module has yet to be told of its transmitter. */
  #owed: Owed | undefined;
  #module: Module | undefined;
  #running: RunningModule | undefined;
  #advertise: readonly LinkMode[] | undefined;
  #linked = false;
  /** The link was up before the module was read, and has not been down since. */
  #inherited = false;
  #stopped = false;

  constructor(context: DriverContext, wiring: CageWiring, place: string, host: HostSide) {
    this.#context = context;
    this.#wiring = wiring;
    this.#place = place;
    this.#host = host;
  }

  /** Whether a module may be in, and nothing says that it has no signal. */
  get signal(): boolean {
    const level = this.#module?.lossLevel;
    return this.#present() && (level === undefined || this.#sense("lossOfSignal", "loss") !== level);
  }

  /** Turns the transmitter off, and forgets the module: it may be another by the next poll. */
  stop(): void {
    const { txDisable, bus } = this.#lines;
    const byBus = bus && !txDisable && this.#present();
    // Without the line, only a module's options say whether it can be told.
    if (byBus && !hasOptions(this.#module)) this.#module = this.#readNow().module;
    this.#transmit(false);
    // No poll follows if the daemon is ending.
    if (byBus && this.#owed) this.#transmit(false);
    const untold = byBus && (!hasOptions(this.#module) || this.#owed);
    this.#darkening = untold ? new Sequence(this.#darken(bus), this.#context.clock) : undefined;
    this.#life =
      this.#module =
      this.#running =
      this.obstacle =
        undefined;
    this.#stopped = true;
  }

  /** Follows the cage of a port that is down, if its transmitter may still be on. */
  attend(): void {
    if (this.#darkening?.advance(POLLING)) this.#darkening = undefined;
  }

  /** Has a module with several rates use one of these, if it can. */
  limit(advertise: readonly LinkMode[] | undefined): void {
    this.#advertise = advertise;
    const [module, running] = [this.#module, this.#running];
    if (!module || !running || this.#modeOf(module) === running.mode) return;
    this.#running = { ...running, mode: this.#selectRate(module) };
  }

  /** Follows the cage of an enabled port. `linked`: the port has a link, so its module is still the same. */
  poll(linked: boolean): RunningModule | undefined {
    this.#linked = linked;
    this.#inherited &&= linked;
    if (!this.#present()) {
      if (!this.#stopped) this.stop();
      return undefined;
    }
    this.#stopped = false;
    if (this.#owed) this.#transmit(this.#owed.on);
    this.#life ??= new Sequence(this.#live(), this.#context.clock);
    // It also ends if a line cannot be read, and then starts again with the transmitter as it is.
    if (this.#life.advance(POLLING)) this.#life = undefined;
    return this.#running;
  }

  /** The cage as it is now. */
  report(): ModuleReport {
    const { txDisable, bus } = this.#lines;
    if (!this.#present()) return { present: false };
    const { module, problem } = this.#module ? { module: this.#module, problem: undefined } : this.#readNow();
    if (!module && !problem && !this.#lines.present) return { present: false };
    const sense = (line: "lossOfSignal" | "txFault", bit: "loss" | "txFault"): boolean | undefined =>
      this.#sense(line, bit, module);
    const loss = module?.lossLevel === undefined ? undefined : sense("lossOfSignal", "loss");
    return {
      present: true,
      module: module?.identity,
      problem: this.obstacle ?? (module ? this.#refusal(module) : problem ?? "it cannot be read"),
      mode: this.#running?.mode,
      transmitting: txDisable ? !txDisable.get() : undefined,
      lossOfSignal: loss === undefined ? undefined : loss === module?.lossLevel,
      txFault: module?.hasTxFault ? sense("txFault", "txFault") : undefined,
      measurements: module && bus?.measurements(module),
    };
  }

  get #lines(): Lines {
    return this.#opened ??= openLines(this.#context, this.#wiring, this.#place);
  }

  #present(): boolean {
    return this.#lines.present?.get() ?? true;
  }

  #readNow(): { readonly module?: Module; readonly problem?: string } {
    const bytes = this.#lines.bus && finish(this.#lines.bus.identity());
    if (!bytes) return { problem: this.#lines.bus?.problem };
    const parsed = parseModule(bytes);
    return "problem" in parsed ? parsed : { module: parsed };
  }

  /** A signal by its line, or else by the module's bit for it. */
  #sense(line: "lossOfSignal" | "txFault", bit: "loss" | "txFault", module = this.#module): boolean | undefined {
    if (this.#lines[line]) return this.#lines[line].get();
    const status = module?.soft[bit] ? this.#lines.bus?.control(CONTROL.status) : undefined;
    return status && status[bit] === 1;
  }

  #transmit(on: boolean): void {
    const { txDisable, bus } = this.#lines;
    if (txDisable) txDisable.set(!on);
    else if (!bus || !this.#module || this.#tell(bus, this.#module, on)) this.#owed = undefined;
  }

  /** Sets the module's own TX_DISABLE, and returns whether that is settled. */
  #tell(bus: ModuleBus, module: Module, on: boolean): boolean {
    if (!module.soft.txDisable || bus.setControl(CONTROL.status, { txDisable: !on })) return true;
    this.#owe(on, () => bus.stillHolds(module) === true);
    return false;
  }

  /** Notes a failure, and warns once if it lasts. `answers` stands in for MOD_DEF0: a pulled module fails too. */
  #owe(on: boolean, answers: () => boolean): void {
    const now = this.#context.clock.now();
    const owed: Owed = this.#owed = this.#owed?.on === on ? this.#owed : { on, since: now };
    if (owed.warned || now - owed.since <= Ms.patience || !(this.#lines.present?.get() ?? answers())) return;
    owed.warned = true;
    this.#context.warn(`${this.#place} cannot turn its module's transmitter ${on ? "on" : "off"}, and keeps trying`);
  }

  /** The module is read each time, as it may be another. */
  *#darken(bus: ModuleBus): Steps {
    while (this.#present()) {
      const module = yield* readModule(bus);
      if (!module || module.optionsLost) this.#owe(false, () => false);
      else if (this.#tell(bus, module, false)) break;
      yield this.#owed?.warned ? Ms.recheck : Ms.retry;
    }
    this.#owed = undefined;
  }

  #modeOf({ identity, phy }: Module): string | undefined {
    // A module that claims nothing gets the board's mode.
    if (identity.modes.length === 0) return this.#host.mode;
    const modes = identity.modes.filter((mode) => this.#host.modes.includes(mode));
    const wanted = (mode: string): boolean => this.#advertise?.some((one) => parseInt(one) === modeSpeed(mode)) ?? true;
    return (phy ? undefined : modes.find(wanted)) ?? modes.at(0);
  }

  #refusal(module: Module): string | undefined {
    const { maxPowerMw = USUAL_POWER_MW } = this.#wiring;
    // One with controls stays within the usual power until it is allowed more.
    if (module.powerMw > maxPowerMw && !module.hasControls) {
      return `it needs ${module.powerMw} mW, and the cage gives ${maxPowerMw}`;
    }
    if (this.#host.mode === undefined || this.#modeOf(module) !== undefined) return undefined;
    return `it needs ${module.identity.modes.join(" or ")}, and the port has ${this.#host.modes.join(", ")}`;
  }

  #refuse(problem: string): void {
    const obstacle = `its module cannot be used, as ${problem}`;
    if (obstacle !== this.obstacle) this.#context.warn(`${this.#place} stays down: ${obstacle}`);
    this.obstacle = obstacle;
  }

  /** Ends when the module turns out to have been changed. */
  *#live(): Steps {
    const { bus } = this.#lines;
    this.#running = undefined;
    if (!bus) {
      this.#transmit(true);
      this.#running = { mode: undefined, inBand: true };
      while (true) yield Ms.recheck;
    }
    let module: Module | undefined = yield* this.#identify(bus);
    this.#inherited = this.#linked;
    // Options that are read late bring its fitness, power, faults and rates with them.
    while (module) module = yield* this.#serve(bus, this.#module = module);
    this.#module = this.obstacle = undefined;
  }

  /** Runs a module or keeps it off, until it is changed. If its lost options are read first, returns it with them. */
  *#serve(bus: ModuleBus, module: Module): Steps<Module | undefined> {
    const refusal = this.#refusal(module);
    if (refusal) this.#refuse(refusal);
    else this.obstacle = undefined;
    let whole = refusal ? undefined : yield* this.#operate(bus, module);
    if (whole) return whole;
    // A link that the last daemon had with this module is better than udsa's opinion of it.
    while (refusal && this.#inherited) {
      yield Ms.recheck;
      whole = yield* this.#recoverOptions(bus, module);
      if (whole) return whole;
    }
    this.#running = undefined;
    this.#transmit(false);
    while (!whole && bus.stillHolds(module)) {
      yield Ms.recheck;
      whole = yield* this.#recoverOptions(bus, module);
    }
    return whole;
  }

  *#identify(bus: ModuleBus): Steps<Module> {
    const { clock } = this.#context;
    let optionReads = 0;
    for (const start = clock.now();;) {
      const bytes = yield* bus.identity();
      const module = bytes && parseModule(bytes);
      if (module && !("problem" in module)) {
        this.obstacle = undefined;
        if (!module.optionsLost || ++optionReads === OPTION_READS) return module;
        yield Ms.retry;
        continue;
      }
      if (!this.#linked) this.#transmit(false);
      const late = clock.now() - start > Ms.patience;
      // Without MOD_DEF0, silence is an empty cage.
      const problem = module?.problem ?? bus.problem;
      if (problem || (late && this.#lines.present)) this.#refuse(problem ?? "it does not answer");
      else if (!this.#lines.present) this.obstacle = undefined;
      yield late && module ? Ms.recheck : Ms.retry;
    }
  }

  /** Without a line, only a module's options say how to switch its transmitter. So lost ones are worth another read. */
  *#recoverOptions(bus: ModuleBus, known: Module): Steps<Module | undefined> {
    if (this.#lines.txDisable || !known.optionsLost) return undefined;
    const module = yield* readModule(bus);
    return hasOptions(module) && module!.sums[0] === known.sums[0] ? module : undefined;
  }

  /** Runs a module until it is changed, has had too many faults, or can be returned with the options that it lacked. */
  *#operate(bus: ModuleBus, module: Module): Steps<Module | undefined> {
    const { clock } = this.#context;
    yield* this.#grantPower(bus, module);
    const phy = module.phy && { mdio: bus.mdio, address: MODULE_PHY, clause45: module.phy === "clause45" };
    let rereadAt = clock.now() + Ms.recheck;
    for (let faults = 0; faults < MAX_FAULTS; faults++) {
      const mode = this.#selectRate(module);
      this.#transmit(true);
      // Late options alone are no new start, at which the module's PHY would be reset.
      if (!this.#running || this.#running.mode !== mode) this.#running = { mode, inBand: module.negotiates, phy };
      yield Ms.startUp;
      for (let checked = clock.now(); !(module.hasTxFault && this.#sense("txFault", "txFault"));) {
        if (this.#linked) faults = 0;
        else if (clock.now() - checked >= Ms.recheck) {
          // One that is rebooting is still the same.
          if (!(bus.stillHolds(module) ?? this.#lines.present !== undefined)) return undefined;
          checked = clock.now();
        }
        if (clock.now() >= rereadAt) {
          const whole = yield* this.#recoverOptions(bus, module);
          if (whole) return whole;
          rereadAt = clock.now() + Ms.recheck;
        }
        yield Ms.retry;
      }
      // Turning the transmitter off clears the fault.
      this.#running = undefined;
      this.#transmit(false);
      yield Ms.faultRecovery;
    }
    this.#refuse("its transmitter keeps reporting a fault");
    return undefined;
  }

  *#grantPower(bus: ModuleBus, module: Module): Steps {
    const { maxPowerMw = USUAL_POWER_MW } = this.#wiring;
    if (module.powerMw > maxPowerMw) {
      this.#context.warn(`${this.#place} may not link: its module wants ${module.powerMw} mW, and has ${maxPowerMw}`);
    } else if (module.powerMw > USUAL_POWER_MW && module.hasControls && !bus.control(CONTROL.extended)?.highPower) {
      bus.setControl(CONTROL.extended, { highPower: true });
      yield Ms.highPower;
    }
  }

  /** Chooses the mode, and tells a module that must know its rate. */
  #selectRate(module: Module): string | undefined {
    const [mode, { bus }] = [this.#modeOf(module), this.#lines];
    module.rateThresholds?.forEach((threshold, index) => {
      const [line, rateSelect] = [this.#lines.rateSelects[index], modeSpeed(mode) * CODING_OVERHEAD > threshold];
      if (line) line.set(rateSelect);
      else if (module.soft.rateSelect && index === 0) bus?.setControl(CONTROL.status, { rateSelect });
      else if (module.soft.rateSelect) bus?.setControl(CONTROL.extended, { rateSelect });
    });
    return mode;
  }
}
