/**
 * The chip's address space of 32-bit words, over SPI. A message is one header word and at most 64 words of data,
 * or as many as the controller takes.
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
const WORD_BYTES = 4;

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
  readonly #maxWords: number;

  /** `owner` names the chip in messages. `maxMessageBytes` is what the board says of the controller. */
  constructor(spi: SpiDevice, readonly owner: string, readonly clock: Clock, maxMessageBytes = Infinity) {
    this.#spi = spi;
    const words = Math.floor(Math.min(maxMessageBytes, spi.maxMessageBytes ?? Infinity) / WORD_BYTES);
    this.#maxWords = Math.min(MAX_WORDS, words - 1);
  }

  /** Reads fewer than 64 words. */
  read(address: number, count = 1): number[] {
    return this.#spi.transfer(this.#reads(address, count)).flatMap(dataOf);
  }

  /** Writes any number of words. */
  write(address: number, words: readonly number[]): void {
    this.#spi.transfer(this.#writes(address, words));
  }

  /** Writes a few words and reads them back, in one system call. */
  exchange(address: number, words: Uint32Array): number[] {
    const writes = this.#writes(address, words);
    return this.#spi.transfer([...writes, ...this.#reads(address, words.length)]).slice(writes.length).flatMap(dataOf);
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

  #reads(address: number, count: number): Uint8Array[] {
    return this.#starts(count).map((done) => readMessage(address + done, Math.min(this.#maxWords, count - done)));
  }

  /** In order of address, so a window's command word, which is its last, still comes last. */
  #writes(address: number, words: readonly number[] | Uint32Array): Uint8Array[] {
    return this.#starts(words.length).map((done) =>
      writeMessage(address + done, words.slice(done, done + this.#maxWords))
    );
  }

  /** Where each message of an access begins. */
  #starts(count: number): number[] {
    return Array.from({ length: Math.ceil(count / this.#maxWords) }, (_, message) => message * this.#maxWords);
  }
}
