import assert from "node:assert/strict";
import * as fc from "fast-check";
import { CHIPS } from "../../../drivers/sja1105/chips.ts";
import {
  bytesOf,
  crc,
  DamagedConfigError,
  packConfig,
  problemsOf,
  tableName,
  unpackConfig,
  wordsOf,
} from "../../../drivers/sja1105/static_config.ts";
import { TABLE_IDS } from "../../../drivers/sja1105/tables.ts";

const SAMPLES = Deno.env.get("UDSA_SAMPLES");
const MAIN = new URL("../../../cli/main.ts", import.meta.url).pathname;
const PATHS = SAMPLES
  ? [...Deno.readDirSync(`${SAMPLES}/sja1105`)].map(({ name }) => `${SAMPLES}/sja1105/${name}`)
  : [];

function sampleTest(name, body) {
  const ignore = !SAMPLES;
  Deno.test({ name: ignore ? `${name} (skipped: UDSA_SAMPLES is not set)` : name, ignore }, async () => {
    assert.ok(PATHS.length > 0);
    for (const path of PATHS) await body(Deno.readFileSync(path), path);
  });
}

async function decode(bytes, ...flags) {
  const child = new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", MAIN, "decode", ...flags, "-"],
    stdin: "piped",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
  await ReadableStream.from([bytes]).pipeTo(child.stdin);
  const { code, stdout, stderr } = await child.output();
  return { code, stdout: new TextDecoder().decode(stdout), stderr: new TextDecoder().decode(stderr) };
}

/** For each word of a configuration, the id of the table that it belongs to. */
function owners(words) {
  const ids = [undefined];
  while (words[ids.length + 1] !== 0) ids.push(...Array(words[ids.length + 1] + 4).fill(words[ids.length] >>> 24));
  return ids;
}

sampleTest("NXP's configurations unpack and pack again byte for byte, in either word order", (bytes) => {
  const config = unpackConfig(bytes);
  assert.deepEqual(bytesOf(packConfig(config), "little-endian"), bytes);
  assert.deepEqual(unpackConfig(bytesOf(packConfig(config), "big-endian")), config);
  assert.deepEqual(problemsOf(config), []);
});

sampleTest("Any damaged byte or cut gets a configuration refused, naming the table", async (bytes) => {
  const ids = owners(wordsOf(bytes, "little-endian"));
  const place = fc.integer({ min: 0, max: bytes.length - 1 });
  await fc.assert(
    fc.asyncProperty(place, fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const id = ids[at >> 2];
      const naming = (error) =>
        error instanceof DamagedConfigError &&
        (id === undefined || error.message.includes(`(${tableName(id) ?? "unknown"})`));
      assert.throws(() => unpackConfig(bytes.with(at, bytes[at] ^ flip)), naming);
      assert.throws(() => unpackConfig(bytes.subarray(0, at)), DamagedConfigError);
      return Promise.resolve();
    }),
    { seed: 1, numRuns: 400 },
  );
});

Deno.test("Tables of any content, for any part, unpack and pack again word for word", async () => {
  const table = fc.tuple(
    fc.constantFrom(...Object.values(TABLE_IDS), 0x13, 0xc8),
    fc.integer({ min: 1, max: 20 }),
    fc.array(fc.nat(2 ** 32 - 1), { minLength: 7, maxLength: 7 }),
  );
  const tables = fc.uniqueArray(table, { selector: ([id]) => id, maxLength: 8 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...CHIPS), tables, ({ deviceId, generation }, tables) => {
      const words = [deviceId];
      for (const [id, entries, noise] of tables) {
        const length = entries * (generation.layouts[tableName(id)]?.words ?? 1);
        const [header, body] = [[id * 2 ** 24, length], Array.from({ length }, (_, at) => noise[at % 7])];
        words.push(...header, crc(header), ...body, crc(body));
      }
      words.push(0, 0, crc([...words, 0, 0]));
      assert.deepEqual(packConfig(unpackConfig(bytesOf(words, "big-endian"))), words);
      return Promise.resolve();
    }),
    { seed: 1, numRuns: 100 },
  );
});

sampleTest("A missing table and too much frame memory are problems", (bytes) => {
  const { deviceId, tables } = unpackConfig(bytes);
  const greedy = { id: TABLE_IDS["vl-forwarding-params"], entries: [{ "partspc[0]": 500 }] };
  const problems = problemsOf({ deviceId, tables: [...tables.filter(({ id }) => id !== 0x09), greedy] });
  assert.match(problems.join("\n"), /^table 0x09 \(mac-config\) has 0 entries, but needs at least 5\n.*frame memory/);
});

sampleTest("udsa decode shows a configuration as JSON and as text, and refuses a damaged one", async (bytes, path) => {
  if (path !== PATHS[0]) return;
  const words = wordsOf(bytes, "little-endian");
  const report = JSON.parse((await decode(bytesOf(words, "big-endian"), "--json")).stdout);
  assert.deepEqual(report.tables.map(({ id }) => id), [...new Set(owners(words).slice(1))]);
  assert.deepEqual([report.chips, report["word-order"]], [["sja1105q", "sja1105s"], "big-endian"]);
  assert.equal(report.tables.find(({ name }) => name === "mac-config").entries[4].top.length, 8);
  assert.match((await decode(bytes)).stdout, /Table 0x11 general-params, 1 entry\n +0 .* mac_flt1=..:.* tpid=0x\w{4} /);
  const damaged = await decode(bytes.with(20, bytes[20] ^ 1));
  assert.deepEqual([damaged.code, damaged.stdout], [1, ""]);
  assert.match(damaged.stderr, /Cannot decode standard input: table 0x05 \(l2-lookup\) has a wrong CRC/);
});
