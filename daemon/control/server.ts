import { messageOf, stackOfBug, UdsaError } from "../../core/errors.ts";
import { removeFile } from "../state/runtime_folder.ts";
import { controlPath, type ControlReply, type ControlRequest, readLine, writeLine } from "./protocol.ts";

const MAX_REQUEST_BYTES = 64 * 1024;
/** A client that says nothing, or does not read, is dropped after this. */
const CLIENT_TIMEOUT_MS = 10_000;
const TICK_MS = 1000;
const ACCEPT_RETRY_MS = 100;

/** Answers a request with its result, or throws. */
export type ControlHandler = (request: ControlRequest) => unknown;

/** The daemon's end of the control socket. Only the daemon's own user can connect. */
export class ControlServer implements AsyncDisposable {
  readonly #path: string;
  readonly #listener: Deno.UnixListener;
  readonly #handler: ControlHandler;
  /** The clients that have yet to ask. */
  readonly #silent = new Set<Deno.Conn>();
  readonly #conversations = new Set<Promise<void>>();
  #closed = false;

  /** The caller holds the folder's lock, so a socket that is already there is a dead daemon's. */
  constructor(runtimeDir: string, handler: ControlHandler) {
    this.#path = controlPath(runtimeDir);
    this.#handler = handler;
    removeFile(this.#path);
    // The mode must be right from the first moment, whatever the folder allows.
    const umask = Deno.umask(0o177);
    try {
      this.#listener = Deno.listen({ transport: "unix", path: this.#path });
    } catch (error) {
      throw new UdsaError(`Cannot listen on ${this.#path}: ${messageOf(error)}`);
    } finally {
      Deno.umask(umask);
    }
    this.#accept();
  }

  /** Takes no more requests, and removes the socket. Those under way are still answered. */
  close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#listener.close();
    removeFile(this.#path);
    for (const connection of this.#silent) connection[Symbol.dispose]();
  }

  /** Closes, and waits for the last answers to go out. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.close();
    await Promise.all(this.#conversations);
  }

  async #accept(): Promise<void> {
    while (!this.#closed) {
      try {
        const conversation = this.#converse(await this.#listener.accept());
        this.#conversations.add(conversation);
        conversation.then(() => this.#conversations.delete(conversation));
      } catch {
        // Out of descriptors, most likely; the clients that hold them time out.
        if (!this.#closed) await new Promise((resolve) => setTimeout(resolve, ACCEPT_RETRY_MS));
      }
    }
  }

  async #converse(connection: Deno.Conn): Promise<void> {
    using _ = connection;
    let reply: ControlReply;
    try {
      this.#silent.add(connection);
      const line = await patiently(connection, readLine(connection, MAX_REQUEST_BYTES))
        .finally(() => this.#silent.delete(connection));
      reply = { result: await this.#handler(parseRequest(line)) ?? null };
    } catch (error) {
      reply = { error: stackOfBug(error) ?? messageOf(error) };
    }
    // A client that has left needs no answer.
    await patiently(connection, writeLine(connection, reply)).catch(() => {});
  }
}

function patiently<T>(connection: Deno.Conn, transfer: Promise<T>): Promise<T> {
  // Counted in ticks, since time that passed while this process was not running is no evidence against the client.
  let ticks = 0;
  const timer = setInterval(() => ++ticks * TICK_MS >= CLIENT_TIMEOUT_MS && connection[Symbol.dispose](), TICK_MS);
  return transfer.finally(() => clearInterval(timer));
}

function parseRequest(line: string): ControlRequest {
  try {
    const request = JSON.parse(line);
    if (typeof request?.command === "string") return request;
  } catch {
    // Reported below.
  }
  throw new UdsaError('Cannot read the request: it must be one line of JSON, such as {"command":"status"}');
}
