/**
 * Finds the line of each key in a TOML text, which the parser does not report. The text must already have parsed.
 *
 * @module
 */

/** Keys and array positions from the root down. */
export type KeyPath = readonly (string | number)[];

const STRING = String.raw`"""(?:\\[^]|[^\\])*?"{3,5}|'''[^]*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'`;
const TOKEN = new RegExp(String.raw`#.*|${STRING}|[\n\[\]{},=.]|[^\s\[\]{},=.#"']+`, "g");

interface Token {
  readonly text: string;
  readonly line: number;
}

function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  let line = 1;
  for (const [token] of text.matchAll(TOKEN)) {
    if (!token.startsWith("#")) tokens.push({ text: token, line });
    line += token.split("\n").length - 1;
  }
  return tokens;
}

/** Where each table, key and array element of a text starts. */
export class TomlLines {
  readonly #lines = new Map<string, number>();
  /** For each array of tables, the position of its latest element. */
  readonly #latest = new Map<string, number>();
  readonly #tokens: Token[];
  #next = 0;

  constructor(text: string) {
    this.#tokens = tokenize(text);
    let table: KeyPath = [];
    while (this.#peek() !== undefined) {
      if (this.#accept("\n")) continue;
      if (this.#accept("[")) table = this.#header();
      else this.#assignment(table);
    }
  }

  /** The line of a path or, if that is not in the text, of the nearest table around it. */
  lineOf(path: KeyPath): number | undefined {
    for (let length = path.length; length > 0; length--) {
      const line = this.#lines.get(JSON.stringify(path.slice(0, length)));
      if (line !== undefined) return line;
    }
    return undefined;
  }

  #peek(): string | undefined {
    return this.#tokens[this.#next]?.text;
  }

  #accept(text: string): boolean {
    if (this.#peek() !== text) return false;
    this.#next++;
    return true;
  }

  #note(path: KeyPath): void {
    const key = JSON.stringify(path);
    const token = this.#tokens[this.#next];
    if (token !== undefined && !this.#lines.has(key)) this.#lines.set(key, token.line);
  }

  #key(table: KeyPath): KeyPath {
    let path = table;
    do {
      const latest = this.#latest.get(JSON.stringify(path));
      const name = (this.#peek() ?? "").replace(/^(["'])(.*)\1$/, "$2");
      path = latest === undefined ? [...path, name] : [...path, latest, name];
      this.#note(path);
      this.#next++;
    } while (this.#accept("."));
    return path;
  }

  #header(): KeyPath {
    const isArray = this.#accept("[");
    let path = this.#key([]);
    if (isArray) {
      const position = (this.#latest.get(JSON.stringify(path)) ?? -1) + 1;
      this.#latest.set(JSON.stringify(path), position);
      path = [...path, position];
      this.#note(path);
      this.#accept("]");
    }
    this.#accept("]");
    return path;
  }

  #assignment(table: KeyPath): void {
    const path = this.#key(table);
    this.#accept("=");
    this.#value(path);
  }

  #value(path: KeyPath): void {
    this.#note(path);
    if (this.#accept("[")) {
      let position = 0;
      this.#items("]", () => this.#value([...path, position++]));
    } else if (this.#accept("{")) {
      this.#items("}", () => this.#assignment(path));
    } else {
      do this.#next++; while (!["\n", ",", "]", "}", undefined].includes(this.#peek()));
    }
  }

  #items(end: string, readItem: () => void): void {
    while (this.#peek() !== undefined && !this.#accept(end)) {
      if (!this.#accept("\n") && !this.#accept(",")) readItem();
    }
  }
}
