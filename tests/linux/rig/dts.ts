/**
 * Device-tree source as data.
 *
 * @module
 */

/** `true` is an empty property, and `false` or `undefined` none. A list is cells: numbers, or the labels of nodes. */
export type Value = boolean | undefined | number | string | readonly (number | string)[];

/** One node. */
export interface Node {
  readonly name: string;
  readonly label?: string;
  readonly properties?: Readonly<Record<string, Value>>;
  readonly children?: readonly Node[];
}

/** The properties of a node whose children have plain numbers for addresses. */
export const NUMBERED = { "#address-cells": 1, "#size-cells": 0 } as const;

/** A node's name with its unit address. */
export function at(name: string, address: number): string {
  return `${name}@${address.toString(16)}`;
}

function formatProperty(name: string, value: Value): string[] {
  if (value === undefined || value === false) return [];
  if (value === true) return [`${name};`];
  if (typeof value === "string") return [`${name} = ${JSON.stringify(value)};`];
  const cells = [value].flat().map((cell) => typeof cell === "string" ? `&${cell}` : cell);
  return [`${name} = <${cells.join(" ")}>;`];
}

function formatNode(node: Node): string[] {
  const properties = Object.entries(node.properties ?? {}).flatMap(([name, value]) => formatProperty(name, value));
  const body = [...properties, ...(node.children ?? []).flatMap(formatNode)];
  return [`${node.label ? `${node.label}: ` : ""}${node.name} {`, ...body.map((line) => `\t${line}`), "};"];
}

/** A whole source file, given the children of its root. */
export function formatDts(children: readonly Node[]): string {
  const properties = { "compatible": "udsa,rig", "model": "udsa's models", "#address-cells": 1, "#size-cells": 1 };
  return ["/dts-v1/;", ...formatNode({ name: "/", properties, children }), ""].join("\n");
}
