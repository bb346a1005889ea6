/**
 * Finds the calls by which a driver writes, and routes each through a hook.
 *
 * @module
 */

/** One call in a driver's source. */
export interface Site {
  /** The file from `drivers/` on, and the call. Edits elsewhere leave it as it is. */
  readonly id: string;
  readonly file: string;
  readonly line: number;
  /** The caller needs its result, so that leaving it out would break the program rather than the chip. */
  readonly resultUsed: boolean;
  /** It is a write, rather than a call that only a planted fault names. */
  readonly writes: boolean;
}

/** The global through which instrumented code calls: `HOOK(id, receiver, pick)(…arguments)`. */
export const HOOK = "udsaWriteSite";

const COMMON_WRITERS = /\.(write(32|45)?|modify)$/;
const SAYS_IF_IT_WROTE = /\.(modify|set)$/;
const CALL = /#?[A-Za-z_]\w*\(/g;
const COMMENT_OR_STRING = /\/\*[^]*?\*\/|\/\/.*|"(?:\\.|[^"\\\n])*"|`(?:\\.|[^`\\])*`/g;
/** What may stand before a call whose result goes nowhere. */
const DISCARDING = /([;{})]|=>|\belse|\bvoid)\s*$/;

/** The place of the bracket that matches the one at `from`, looking forwards (1) or backwards (-1). */
function partner(code: string, from: number, step: 1 | -1): number {
  let depth = 0;
  for (let at = from; at >= 0 && at < code.length; at += step) {
    if ("([{".includes(code[at])) depth++;
    if (")]}".includes(code[at])) depth--;
    if (depth === 0) return at;
  }
  throw new Error(`Cannot find the bracket that matches the one in: ${code.slice(from, from + 40)}`);
}

/** Where the expression begins of which the name at `name` is the last member. */
function startOfCallee(code: string, name: number): number {
  let start = name;
  while (start > 0) {
    if (code[start] === ".") { while (/\s/.test(code[start - 1])) start--; }
    if (/[\w#.!?]/.test(code[start - 1])) start--;
    else if (")]".includes(code[start - 1])) start = partner(code, start - 1, -1);
    else break;
  }
  while (code[start] === "!") start++;
  return start;
}

/** A file's sites, and its text with each of them hooked. `named` picks further calls by their ids. */
export function instrument(
  file: string,
  source: string,
  writers: RegExp | undefined,
  named: (id: string) => boolean,
): { sites: Site[]; text: string } {
  const code = source.replace(COMMENT_OR_STRING, (text) => text.replace(/./g, " "));
  const sites: Site[] = [];
  const edits: { from: number; to: number; text: string }[] = [];
  const seen = new Map<string, number>();
  for (const { 0: match, index: at } of code.matchAll(CALL)) {
    const open = at + match.length - 1;
    const start = startOfCallee(code, at);
    const close = partner(code, open, 1);
    const isDeclaration = start === at && /^\s*[:{]/.test(code.slice(close + 1, close + 4));
    if (isDeclaration) continue;
    const callee = code.slice(start, open);
    const call = `${file}: ${source.slice(start, close + 1).replace(/\s+/g, " ")}`;
    const count = (seen.get(call) ?? 0) + 1;
    seen.set(call, count);
    const id = count > 1 ? `${call} #${count}` : call;
    const writes = COMMON_WRITERS.test(callee) || (writers?.test(callee) ?? false);
    if (!writes && !named(id)) continue;
    const discarded = DISCARDING.test(code.slice(0, start).trimEnd().slice(-8)) && code[close + 1] !== ".";
    const resultUsed = !discarded && !SAYS_IF_IT_WROTE.test(callee);
    sites.push({ id, file, line: code.slice(0, at).split("\n").length, resultUsed, writes });
    const name = match.slice(0, -1);
    edits.push({ from: start, to: start, text: `${HOOK}(${JSON.stringify(id)}, ` });
    if (start === at) edits.push({ from: at, to: open, text: `null, () => ${name})` });
    else edits.push({ from: at - (code[at - 2] === "?" ? 2 : 1), to: open, text: `, (it) => it?.${name})` });
  }
  // From the end, so that the places still hold. Of two edits at one place, the insertion must end up in front.
  const text = edits.toSorted((a, b) => b.from - a.from || b.to - a.to)
    .reduce((text, edit) => text.slice(0, edit.from) + edit.text + text.slice(edit.to), source);
  return { sites, text };
}
