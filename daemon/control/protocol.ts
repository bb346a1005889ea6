/**
 * The control socket's protocol: on each connection, one line of JSON each way. See docs/using/commands.md.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";

/** `sockaddr_un` holds this much and a terminating zero. */
const MAX_PATH_BYTES = 107;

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
  let bytes = new TextEncoder().encode(`${JSON.stringify(value)}\n`);
  while (bytes.length > 0) bytes = bytes.subarray(await connection.write(bytes));
}
