/**
 * What a driver tells its user, in terms that fit both Linux's tools and udsa.
 *
 * @module
 */

/** A port's link. Modes are written as "100full", the slowest first. */
export type Link = {
  readonly mode: string;
  readonly negotiates: boolean;
  readonly supported: readonly string[];
  readonly advertised: readonly string[];
  readonly partner: readonly string[];
};

/** A table or a buffer pool. */
export type Use = { readonly used: number; readonly size: number };

/** The readings. One that the driver lacks on the chip is undefined. */
export interface Tools {
  /** Nanoseconds. */
  time(): Promise<bigint | undefined>;
  /** Sends an event message from lan0, and returns when it left. */
  send(frame: Uint8Array): Promise<bigint>;
  /** When the message with this PTP header, in hexadecimal, came into lan0. */
  received(header: string): Promise<bigint | undefined>;
  link(port: string): Promise<Link>;
  eee(port: string): Promise<{ offered: boolean; agreed: boolean } | undefined>;
  wakeArmed(port: string): Promise<boolean | undefined>;
  /** By "group/name". */
  counters(port: string): Promise<Record<string, number>>;
  /** What the PHY has counted on the cable. */
  lineErrors(port: string): Promise<{ receive: number; idle: number }>;
  /** In hexadecimal. */
  eeprom(offset: number, length: number): Promise<string | undefined>;
  addresses(): Promise<Use | undefined>;
  addressHash(): Promise<number | undefined>;
  /** By udsa's names, such as "egress-bytes". */
  pools(): Promise<Record<string, Use>>;
  /** What a port has reserved and holds of the bytes for egress: as a whole, and then for each priority. */
  egressShares(port: string): Promise<Use[]>;
}
