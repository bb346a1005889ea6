/**
 * What `udsa port module` shows of an SFP cage.
 *
 * @module
 */

/** What a module's EEPROM says of it. */
export interface ModuleIdentity {
  readonly vendor: string;
  readonly part: string;
  readonly revision: string;
  readonly serial: string;
  /** When it was made, as YYMMDD. */
  readonly date: string;
  readonly connector?: string;
  readonly wavelengthNm?: number;
  /** The `phy-mode`s that it can run in, the fastest first. */
  readonly modes: readonly string[];
}

/** What a module measures. */
export interface ModuleMeasurements {
  readonly temperatureC: number;
  readonly supplyV: number;
  readonly biasMa: number;
  readonly txPowerMw: number;
  readonly rxPowerMw: number;
}

/** A cage. Whatever the cage or its module cannot tell is absent. */
export interface ModuleReport {
  /** A module is in. */
  readonly present: boolean;
  readonly module?: ModuleIdentity;
  /** Why it is not used. */
  readonly problem?: string;
  /** The `phy-mode` that was chosen for it, while its port is up. */
  readonly mode?: string;
  /** TX_DISABLE is released. */
  readonly transmitting?: boolean;
  readonly lossOfSignal?: boolean;
  readonly txFault?: boolean;
  readonly measurements?: ModuleMeasurements;
}
