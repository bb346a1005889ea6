/**
 * The chip's address space of 32-bit words, over SPI. A message is one header word and at most 64 words of data.
 *
 * @module
 */
import type { Clock, SpiDevice } from "../../core/driver/bus.ts";
import { defineRegisters, type Register, RegisterBlock } from "../register.ts";
import { bytesOf, wordsOf } from "./static_config.ts";

const { header: HEADER } = defineRegisters({
  header: { offset: 0, fields: { write: 31, readCount: [30, 25], address: [24, 4] } },
});
const MAX_WORDS = 64;

/** One message, taken apart. */
export interface Access {
  readonly write: boolean;
  readonly address: number;
  readonly words: readonly number[];
}

/** Takes a message apart, for a trace. */
export function parseAccess(sent: Uint8Array, received: Uint8Array): Access {
  const [header, ...written] = wordsOf(sent, "big-endian");
  const { write, address } = HEADER.decode(header);
  return { write: write === 1, address, words: write ? written : wordsOf(received, "big-endian").slice(1) };
}

function readMessage(address: number, readCount: number): Uint8Array {
  return bytesOf([HEADER.encode({ address, readCount }), ...new Array<number>(readCount).fill(0)], "big-endian");
}

function writeMessage(address: number, words: Iterable<number>): Uint8Array {
  return bytesOf([HEADER.encode({ address, write: true }), ...words], "big-endian");
}

function dataOf(reply: Uint8Array): number[] {
  return wordsOf(reply, "big-endian").slice(1);
}

/** One chip's bus. */
export class Bus {
  readonly #spi: SpiDevice;

  /** `owner` names the chip in messages. */
  constructor(spi: SpiDevice, readonly owner: string, readonly clock: Clock) {
    this.#spi = spi;
  }

  /** Reads fewer than 64 words. */
  read(address: number, count = 1): number[] {
    return dataOf(this.#spi.transfer([readMessage(address, count)])[0]);
  }

  /** Writes any number of words. */
  write(address: number, words: readonly number[]): void {
    const messages: Uint8Array[] = [];
    for (let done = 0; done < words.length; done += MAX_WORDS) {
      messages.push(writeMessage(address + done, words.slice(done, done + MAX_WORDS)));
    }
    this.#spi.transfer(messages);
  }

  /** Writes a few words and reads them back, in one system call. */
  exchange(address: number, words: Uint32Array): number[] {
    return dataOf(this.#spi.transfer([writeMessage(address, words), readMessage(address, words.length)])[1]);
  }

  /** Registers whose offsets are addresses. */
  block(name: string, table: Readonly<Record<string, Register>>): RegisterBlock {
    return new RegisterBlock(name, table, {
      owner: this.owner,
      width: 32,
      addresses: { last: 2 ** 21 - 1, step: 1 },
      clock: this.clock,
      read: (address: number): number => this.read(address)[0],
      write: (address: number, value: number): void => this.write(address, [value]),
    });
  }
}
