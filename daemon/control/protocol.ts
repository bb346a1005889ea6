/**
 * The control socket's protocol: on each connection, one line of JSON each way. See docs/using/commands.md.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import { nextTurn } from "../slice_timer.ts";

/** `sockaddr_un` holds this much and a terminating zero. */
const MAX_PATH_BYTES = 107;
/** A list of addresses may run to megabytes, and a port that must close does not wait for all of that to be written. */
const ITEMS_PER_TURN = 500;

/** What a client asks. The other keys are the command's arguments. */
export interface ControlRequest {
  readonly command: string;
  readonly [argument: string]: unknown;
}

/** What the daemon answers. */
export type ControlReply = { readonly result: unknown } | { readonly error: string };

/** Where the socket is. */
export function controlPath(runtimeDir: string): string {
  const path = `${runtimeDir}/control.sock`;
  if (new TextEncoder().encode(path).length > MAX_PATH_BYTES) {
    throw new UdsaError(`Cannot use ${path}: a socket's path may have at most ${MAX_PATH_BYTES} bytes`);
  }
  return path;
}

/** Reads up to a line feed or the end of the stream. */
export async function readLine(connection: Deno.Conn, maxBytes: number): Promise<string> {
  const decoder = new TextDecoder();
  const chunk = new Uint8Array(64 * 1024);
  let line = "";
  for (let total = 0; total <= maxBytes;) {
    const length = await connection.read(chunk);
    if (length === null) return line;
    const end = chunk.subarray(0, length).indexOf(0x0a);
    line += decoder.decode(chunk.subarray(0, end < 0 ? length : end), { stream: end < 0 });
    total += end < 0 ? length : end;
    if (end >= 0 && total <= maxBytes) return line;
  }
  throw new UdsaError(`Cannot read a control message: it is longer than ${maxBytes} bytes`);
}

/** Writes a value as one line. */
export async function writeLine(connection: Deno.Conn, value: ControlRequest | ControlReply): Promise<void> {
  const write = async (text: string): Promise<void> => {
    let bytes = new TextEncoder().encode(text);
    while (bytes.length > 0) bytes = bytes.subarray(await connection.write(bytes));
  };
  const list = "result" in value && !("command" in value) && Array.isArray(value.result) ? value.result : [];
  if (list.length <= ITEMS_PER_TURN) return await write(`${JSON.stringify(value)}\n`);
  for (let done = 0; done < list.length; done += ITEMS_PER_TURN) {
    await write(
      (done === 0 ? '{"result":[' : ",") + JSON.stringify(list.slice(done, done + ITEMS_PER_TURN)).slice(1, -1),
    );
    await nextTurn();
  }
  await write("]}\n");
}
