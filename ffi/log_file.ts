/**
 * A file that other processes log to, and this one follows.
 *
 * @module
 */
import { check } from "./errno.ts";
import { Fd, OpenFlag } from "./fd.ts";
import { libc } from "./libc.ts";

const O_APPEND = 0x400;
const SEEK_END = 2;
const STANDARD_ERROR = 2;
const CHUNK_BYTES = 16 * 1024;
const LINE_FEED = 0x0a;

/** A log is cut back to its last `kept` bytes once it has `most`. */
const LOG_BYTES = { most: 1024 * 1024, kept: 256 * 1024 } as const;

/** An open log. Every write to `fd` goes to its end. */
export class LogFile implements Disposable {
  readonly fd: Fd;
  readonly #decoder = new TextDecoder();
  #offset = 0;
  #unfinished = "";

  /** Creates it if need be. */
  constructor(path: string) {
    this.fd = Fd.open(path, OpenFlag.RDWR | OpenFlag.CREAT | O_APPEND);
  }

  /** Drops the older lines of the log that is this process's standard error, if it has grown too long. */
  static trimStandardError(): void {
    const size = Number(libc().lseek(STANDARD_ERROR, 0n, SEEK_END));
    if (size < LOG_BYTES.most) return;
    const tail = new Uint8Array(LOG_BYTES.kept);
    const length = libc().pread(STANDARD_ERROR, tail, BigInt(tail.length), BigInt(size - tail.length));
    if (length < 0 || libc().ftruncate(STANDARD_ERROR, 0n) < 0) return;
    const lines = tail.slice(tail.indexOf(LINE_FEED) + 1, length);
    libc().write(STANDARD_ERROR, lines, BigInt(lines.length));
  }

  /** The lines that were completed since the last call. */
  newLines(): string[] {
    const chunk = new Uint8Array(CHUNK_BYTES);
    while (true) {
      const result = libc().pread(this.fd.number, chunk, BigInt(chunk.length), BigInt(this.#offset));
      const length = check(result, "read from", this.fd.label);
      if (length === 0) break;
      this.#offset += length;
      this.#unfinished += this.#decoder.decode(chunk.subarray(0, length), { stream: true });
    }
    const lines = this.#unfinished.split("\n");
    this.#unfinished = lines.pop()!;
    return lines;
  }

  /** Adds a line. */
  append(line: string): void {
    this.fd.write(new TextEncoder().encode(`${line}\n`));
  }

  [Symbol.dispose](): void {
    this.fd.close();
  }
}
