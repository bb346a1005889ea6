/**
 * Device trees for tests, written as nested objects.
 *
 * @module
 */

/** `true` is an empty property, numbers are cells, and an object is a child node. */
export interface TestNode {
  [name: string]: true | string | number | number[] | Uint8Array | TestNode;
}

type Value = TestNode[string];

function isNode(value: Value): value is TestNode {
  return typeof value === "object" && !Array.isArray(value) && !(value instanceof Uint8Array);
}

function cells(...values: number[]): number[] {
  return values.flatMap((value) => [value >>> 24, value >>> 16, value >>> 8, value].map((byte) => byte & 0xff));
}

function bytesOf(value: Exclude<Value, TestNode>): number[] {
  if (value === true) return [];
  if (typeof value === "string") return [...new TextEncoder().encode(`${value}\0`)];
  return value instanceof Uint8Array ? [...value] : cells(...[value].flat());
}

function padded(bytes: number[]): number[] {
  return [...bytes, ...Array(-bytes.length & 3).fill(0)];
}

/** The tree as a .dtb. */
export function flatten(root: TestNode): Uint8Array {
  const strings: number[] = [];
  const encode = (name: string, node: TestNode): number[] => {
    const properties = Object.entries(node).flatMap(([key, value]) => {
      if (isNode(value)) return [];
      const nameOffset = strings.length;
      strings.push(...bytesOf(key));
      return [...cells(3, bytesOf(value).length, nameOffset), ...padded(bytesOf(value))];
    });
    const children = Object.entries(node).flatMap(([key, value]) => isNode(value) ? encode(key, value) : []);
    return [...cells(1), ...padded(bytesOf(name)), ...properties, ...children, ...cells(2)];
  };
  const structure = [...encode("", root), ...cells(9)];
  const [reservations, start] = [40, 56];
  const end = start + structure.length;
  const header = cells(0xd00dfeed, end + strings.length, start, end, reservations, 17, 16, 0, strings.length);
  return Uint8Array.from([...header, ...cells(structure.length, 0, 0, 0, 0), ...structure, ...strings]);
}

/** Writes the tree as the kernel shows its own. */
export function unfold(node: TestNode, folder: string): void {
  Deno.mkdirSync(folder, { recursive: true });
  for (const [name, value] of Object.entries(node)) {
    if (isNode(value)) unfold(value, `${folder}/${name}`);
    else Deno.writeFileSync(`${folder}/${name}`, Uint8Array.from(bytesOf(value)));
  }
}
