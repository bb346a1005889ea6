import { messageOf, UdsaError } from "../../core/errors.ts";

/** Removes a file if it is there. */
export function removeFile(path: string): void {
  try {
    Deno.removeSync(path);
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw new UdsaError(`Cannot remove ${path}: ${messageOf(error)}`);
  }
}

/** Gives a file new text, all or none of it. */
export function replaceFile(path: string, text: string): void {
  const draft = `${path}.new`;
  try {
    Deno.writeTextFileSync(draft, text, { mode: 0o600 });
    Deno.renameSync(draft, path);
  } catch (error) {
    try {
      if (Deno.lstatSync(draft).isFile) Deno.removeSync(draft);
    } catch {
      // It was never made, or cannot be removed either.
    }
    throw new UdsaError(`Cannot write ${path}: ${messageOf(error)}`);
  }
}

/** A daemon's exclusive hold on its runtime folder. The kernel lets go of it when the process dies. */
export class RuntimeFolder implements Disposable {
  readonly path: string;
  readonly #lock: Deno.FsFile;
  readonly #created: boolean;

  /** Creates the folder if need be. Throws if another daemon has it. */
  constructor(path: string) {
    this.path = path;
    try {
      this.#created = createFolder(path);
      // The folder itself is what is locked, so that there is no lock file to leave behind.
      this.#lock = Deno.openSync(path);
    } catch (error) {
      throw new UdsaError(`Cannot use the runtime folder ${path}: ${messageOf(error)}. UDSA_RUNTIME_DIR names another`);
    }
    if (!this.#lock.tryLockSync(true)) {
      this.#lock.close();
      throw new UdsaError(`Cannot start: another daemon is already running in ${path}`);
    }
  }

  /** Lets go, and removes the folder if this made it and nothing is in it. */
  [Symbol.dispose](): void {
    if (this.#created && Deno.readDirSync(this.path).next().done) Deno.removeSync(this.path);
    this.#lock.close();
  }
}

function createFolder(path: string): boolean {
  try {
    if (Deno.statSync(path).isDirectory) return false;
  } catch (error) {
    if (!(error instanceof Deno.errors.NotFound)) throw error;
  }
  Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  return true;
}
