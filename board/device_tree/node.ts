/**
 * A device tree in memory, and the limits that hold while one is read.
 *
 * @module
 */
import { refuse } from "../draft.ts";
import { LIMITS } from "../limits.ts";
import { visible } from "../text.ts";

const CELL_BYTES = 4;
const MAX_NAME_LENGTH = 255;

/** What the nodes of one tree share. */
interface Source {
  readonly name: string;
  entries: number;
}

/** One node. */
export class TreeNode {
  readonly name: string;
  readonly parent?: TreeNode;
  readonly children: TreeNode[] = [];
  readonly #properties = new Map<string, Uint8Array>();
  readonly #source: Source;
  readonly #depth: number;

  private constructor(source: Source, name: string, parent?: TreeNode) {
    this.#source = source;
    this.name = name;
    this.parent = parent;
    this.#depth = parent ? parent.#depth + 1 : 0;
  }

  /** An empty tree. `source` stands for it in messages. */
  static root(source: string): TreeNode {
    return new TreeNode({ name: source, entries: 0 }, "");
  }

  addChild(name: string): TreeNode {
    this.#admit(name);
    if (this.#depth >= LIMITS.deviceTreeDepth) {
      refuse(this.#source.name, `nodes are nested more than ${LIMITS.deviceTreeDepth} deep`);
    }
    const child = new TreeNode(this.#source, name, this);
    this.children.push(child);
    return child;
  }

  addProperty(name: string, value: Uint8Array): void {
    this.#admit(name);
    if (this.#properties.has(name)) refuse(this.place(name), "the property is there twice");
    this.#properties.set(name, value);
  }

  #admit(name: string): void {
    if (name.length > MAX_NAME_LENGTH) refuse(this.place(), `a name here is longer than ${MAX_NAME_LENGTH} characters`);
    if (++this.#source.entries > LIMITS.deviceTreeEntries) {
      refuse(this.#source.name, `a device tree may have ${LIMITS.deviceTreeEntries} nodes and properties at most`);
    }
  }

  get path(): string {
    if (!this.parent) return "/";
    return this.parent.parent ? `${this.parent.path}/${this.name}` : `/${this.name}`;
  }

  /** Names the node, or one of its properties, in a message. */
  place(property?: string): string {
    return `${this.#source.name}: ${visible(property === undefined ? this.path : `${this.path}: ${property}`)}`;
  }

  /** Neither it nor a node around it is disabled. */
  get enabled(): boolean {
    return ["okay", "ok"].includes(this.text("status") ?? "okay") && (this.parent?.enabled ?? true);
  }

  /** Whether `other` is this node or lies inside it. */
  contains(other: TreeNode | undefined): boolean {
    return other !== undefined && (other === this || this.contains(other.parent));
  }

  /** This node and all inside it. */
  descendants(): TreeNode[] {
    return [this, ...this.children.flatMap((child) => child.descendants())];
  }

  child(name: string): TreeNode | undefined {
    return this.children.find((child) => child.name === name);
  }

  has(property: string): boolean {
    return this.#properties.has(property);
  }

  bytes(property: string): Uint8Array | undefined {
    return this.#properties.get(property);
  }

  /** A list of strings; empty if absent. */
  texts(property: string): string[] {
    const value = this.bytes(property);
    return value ? new TextDecoder().decode(value).replace(/\0$/, "").split("\0") : [];
  }

  text(property: string): string | undefined {
    return this.texts(property).at(0);
  }

  /** A list of 32-bit numbers; empty if absent. */
  cells(property: string): number[] {
    const value = this.bytes(property) ?? new Uint8Array();
    if (value.length % CELL_BYTES !== 0) refuse(this.place(property), "must hold 32-bit cells");
    const view = new DataView(value.buffer, value.byteOffset, value.byteLength);
    return Array.from({ length: value.length / CELL_BYTES }, (_, cell) => view.getUint32(cell * CELL_BYTES));
  }

  /** The first cell, if the property is there. */
  optionalCell(property: string): number | undefined {
    return this.has(property) ? this.cell(property) : undefined;
  }

  /** The first cell of a property that must be there. */
  cell(property: string): number {
    return this.cells(property).at(0) ?? refuse(this.place(property), "is missing or empty");
  }

  isCompatible(compatible: string): boolean {
    return this.texts("compatible").includes(compatible);
  }
}

/** The nodes of a tree by the number that other nodes refer to them with. */
export class Phandles {
  readonly #nodes = new Map<number, TreeNode>();

  constructor(root: TreeNode) {
    for (const node of root.descendants()) {
      const phandle = node.optionalCell("phandle") ?? node.optionalCell("linux,phandle");
      if (phandle === undefined) continue;
      if (this.#nodes.has(phandle)) refuse(node.place("phandle"), `another node has phandle ${phandle} too`);
      this.#nodes.set(phandle, node);
    }
  }

  /** The node that has a phandle. */
  find(phandle: number): TreeNode | undefined {
    return this.#nodes.get(phandle);
  }

  /** The node that a property's first cell refers to. */
  follow(node: TreeNode, property: string): TreeNode {
    const phandle = node.cell(property);
    return this.#nodes.get(phandle) ?? refuse(node.place(property), `no node has phandle ${phandle}`);
  }

  /** The nodes that a property lists, without those that a boot loader has removed. */
  followAll(node: TreeNode, property: string): TreeNode[] {
    return [...new Set(node.cells(property))].flatMap((phandle) => this.#nodes.get(phandle) ?? []);
  }
}
