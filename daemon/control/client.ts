import { messageOf, UdsaError } from "../../core/errors.ts";
import { controlPath, type ControlReply, type ControlRequest, readLine, writeLine } from "./protocol.ts";

const MAX_REPLY_BYTES = 64 << 20;
/** Long enough for a daemon that is writing full tables over a slow bus. */
const REPLY_TIMEOUT_MS = 120_000;

/** No daemon listens in a runtime folder. */
export class NoDaemonError extends UdsaError {
  override name = "NoDaemonError";
}

/** Sends one request to the daemon of a runtime folder, and returns its result. Its refusal is thrown. */
export async function askDaemon<Result>(runtimeDir: string, request: ControlRequest): Promise<Result> {
  const path = controlPath(runtimeDir);
  const connection = await connect(path);
  let trouble = "the daemon hung up";
  const timer = setTimeout(() => {
    trouble = `no answer within ${REPLY_TIMEOUT_MS / 1000} seconds`;
    connection.close();
  }, REPLY_TIMEOUT_MS);
  let reply: ControlReply;
  try {
    await writeLine(connection, request);
    reply = JSON.parse(await readLine(connection, MAX_REPLY_BYTES));
  } catch (cause) {
    throw new UdsaError(`Cannot ask the daemon at ${path}: ${trouble}`, { cause });
  } finally {
    clearTimeout(timer);
    connection[Symbol.dispose]();
  }
  if ("error" in reply) throw new UdsaError(reply.error);
  return reply.result as Result;
}

async function connect(path: string): Promise<Deno.UnixConn> {
  try {
    return await Deno.connect({ transport: "unix", path });
  } catch (error) {
    const failure = `Cannot reach the daemon at ${path}`;
    if (error instanceof Deno.errors.NotFound || error instanceof Deno.errors.ConnectionRefused) {
      throw new NoDaemonError(`${failure}: none is running. Start one with "udsa run", or set UDSA_RUNTIME_DIR`);
    }
    const denied = error instanceof Deno.errors.PermissionDenied;
    throw new UdsaError(`${failure}: ${denied ? "it answers only the user that runs it" : messageOf(error)}`);
  }
}
