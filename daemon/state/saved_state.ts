/**
 * What a daemon leaves for the next one, so that it can take over after a crash or an upgrade. Format version 1.
 *
 * @module
 */
import type { PortSettings } from "../../core/driver/settings.ts";
import { messageOf, UdsaError } from "../../core/errors.ts";
import type { Log } from "../../core/log.ts";
import type { Numbers } from "../../core/reconciler/offload.ts";
import { namespaceIdentity } from "../../ffi/net/namespace.ts";
import type { SavedConduit } from "../../netdev/conduit/conduit.ts";
import type { SavedChip } from "../tree/chip_settings.ts";
import { removeFile } from "./runtime_folder.ts";

const VERSION = 1;

/** One tree, as a daemon left it. */
export interface SavedTree {
  readonly index: number;
  /** Stands for the board's description of the tree. The chips are taken over only under an equal one. */
  readonly board: string;
  readonly tagger: string;
  readonly engine: string;
  /** By slot. An ifindex of 0 means that the interface was about to be created. */
  readonly ports: readonly {
    readonly label: string;
    readonly ifindex: number;
    readonly conduit: string;
    /** Not checked when the file is read. */
    readonly settings?: PortSettings;
  }[];
  readonly conduits: readonly SavedConduit[];
  readonly numbers: Numbers;
  /** By switch index. */
  readonly chips?: Readonly<Record<number, SavedChip>>;
}

/** `state.json` in the runtime folder, if there is one. */
export class StateFile {
  readonly #path?: string;
  readonly #namespace = namespaceIdentity();
  readonly #trees = new Map<number, SavedTree>();
  #written = "";

  /** Reads what is there. Its ifindexes mean nothing after a reboot or in another namespace, so it is then ignored. */
  constructor(runtimeDir: string | undefined, log: Log) {
    if (runtimeDir === undefined) return;
    this.#path = `${runtimeDir}/state.json`;
    let saved: { version?: unknown; namespace?: unknown; trees?: unknown };
    try {
      saved = JSON.parse(Deno.readTextFileSync(this.#path)) ?? {};
    } catch (error) {
      if (!(error instanceof Deno.errors.NotFound)) log.warn(`Ignoring ${this.#path}: ${messageOf(error)}`);
      return;
    }
    if (typeof saved.version === "number" && saved.version > VERSION) {
      throw new UdsaError(
        `Cannot read ${this.#path}: a newer udsa left it. Start and stop that one, or remove the file`,
      );
    }
    if (!Array.isArray(saved.trees) || !saved.trees.every(isSavedTree)) {
      log.warn(`Ignoring ${this.#path}: it is damaged`);
    } else if (saved.namespace === this.#namespace) {
      for (const tree of saved.trees) {
        this.#trees.set(tree.index, tree);
      }
    }
  }

  /** By index. */
  get trees(): ReadonlyMap<number, SavedTree> {
    return this.#trees;
  }

  /** Saves a tree, atomically. */
  save(tree: SavedTree): void {
    this.#trees.set(tree.index, tree);
    this.#write();
  }

  /** Forgets a tree; the file goes with the last. */
  forget(index: number): void {
    this.#trees.delete(index);
    if (this.#trees.size > 0) return this.#write();
    if (this.#path) removeFile(this.#path);
    this.#written = "";
  }

  #write(): void {
    const text = JSON.stringify({ version: VERSION, namespace: this.#namespace, trees: [...this.#trees.values()] });
    if (!this.#path || text === this.#written) return;
    try {
      Deno.writeTextFileSync(`${this.#path}.new`, text, { mode: 0o600 });
      Deno.renameSync(`${this.#path}.new`, this.#path);
    } catch (error) {
      throw new UdsaError(`Cannot write ${this.#path}: ${messageOf(error)}`);
    }
    this.#written = text;
  }
}

function isSavedTree(value: unknown): value is SavedTree {
  const tree = value as SavedTree;
  const listOf = (list: unknown, shape: Record<string, string>): boolean =>
    Array.isArray(list) && list.every((item) => hasShape(item, shape));
  return hasShape(tree, { index: "number", board: "string", tagger: "string", engine: "string" }) &&
    listOf(tree.ports, { label: "string", ifindex: "number", conduit: "string" }) &&
    listOf(tree.conduits, {
      name: "string",
      ifindex: "number",
      mtu: "number",
      up: "boolean",
      promiscuous: "boolean",
    }) &&
    hasShape(tree.numbers, { bridges: "object", lags: "object", instances: "object" }) &&
    Object.values(tree.numbers).every((numbering) => Object.values(numbering).every(isCount));
}

function isCount(value: unknown): boolean {
  return Number.isInteger(value) && value as number > 0;
}

function hasShape(value: unknown, shape: Record<string, string>): boolean {
  return typeof value === "object" && value !== null && Object.entries(shape).every(([key, type]) => {
    const field = (value as Record<string, unknown>)[key];
    const actual: string = typeof field;
    return field !== null && actual === type;
  });
}
