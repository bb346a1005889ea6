import { UdsaError } from "../core/errors.ts";
import { hexDigits } from "../core/hex.ts";

const BYTE_ORDER_MARK = "\ufeff";

/** The encoding that a byte-order mark, or the zero bytes around a first ASCII character, gives away. */
function encodingOf(bytes: Uint8Array): string {
  const [first, second, third, fourth] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first > 0 && second === 0);
  if (littleEndian) return third === 0 && fourth === 0 ? "utf-32" : "utf-16le";
  if (first === 0 && second === 0) return "utf-32";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return "utf-8";
}

function decode(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  if (encoding === "utf-32") throw new UdsaError(`${name}: the file is UTF-32 or binary; save it as UTF-8`);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const lines = new TextDecoder(encoding).decode(bytes).split("\n");
    const line = lines.findIndex((text) => text.includes("\ufffd")) + 1;
    throw new UdsaError(`${name}:${line}: this line is not valid ${encoding.toUpperCase()}; save the file as UTF-8`);
  }
}

/** A text file as an editor saved it, in UTF-8 or UTF-16: without its byte-order mark, each line ending in "\n". */
export function plainText(content: Uint8Array | string, name: string): string {
  const text = typeof content === "string" ? content : decode(content, name);
  return (text.startsWith(BYTE_ORDER_MARK) ? text.slice(1) : text).replaceAll(/\r\n?/g, "\n");
}

/** Someone else's text for a message: quoted, cut short, and with nothing in it that a terminal would obey or hide. */
export function quote(text: string): string {
  const limit = 60;
  return visible(JSON.stringify(text.length > limit ? `${text.slice(0, limit)}…` : text));
}

/** Replaces control, format and unusual space characters by escapes. */
export function visible(text: string): string {
  return text.replaceAll(/(?! )[\p{C}\p{Z}]/gu, (character) => {
    return `\\u${hexDigits(character.codePointAt(0)!, 16)}`;
  });
}
