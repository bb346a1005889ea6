import assert from "node:assert/strict";
import * as fc from "fast-check";
import { drawBoard } from "../../../board/draw.ts";
import { formatToml } from "../../../board/format.ts";
import { loadBoard, parseBoard } from "../../../board/load.ts";
import { acceptedOrRefused, catalog, refusal } from "./support.ts";

const parse = (content: string | Uint8Array) => parseBoard(content, "b.toml", catalog);

const SMALL = `tagger = "edsa"
[[switch]]
chip = "88e6352"
index = 0
[[switch.port]]
index = 0
label = "lan0"
[[switch.port]]
index = 5
conduit = "c0"
`;

const FULL = `
tagger = "dsa" # [[switch]] in a comment
tree = [{ index = 1, tagger = "sja1110" }]

[[switch]]
chip = "88e6185"
index = 1
mdio = { interface = "eth1", address = 4 }
port = [
  { index = 9, link = { switch = 0, port = 6 } },
  { index = 8, conduit = "c1" },
  { index = 0, label = "lan1", mac-address = "02-AB-00-00-00-01" },
]

[[switch]]
chip = "88e6352"
compatible = "marvell,mv88e6085"
mdio.bus = "mdio0"
mdio.address = 2
reset-gpios = { chip = "gpiochip1", line = 7, active-low = true }
[[switch.port]]
index = 0
label = "lan0"
via = "c1"
phy-handle = { switch-bus = "internal", address = 0 }
[[switch.port]]
index = 5
conduit = "c0"
phy-mode = "rgmii"
rx-internal-delay-ps = 2000
tx-internal-delay-ps = 0
[switch.port.fixed-link]
speed = 1000
full-duplex = true
pause = true
[[switch.port]]
index = 6
link = { switch = 1, port = 9 }

[[switch]]
chip = "sja1110a"
tree = 1
spi = { device = "spi0.1", cpol = true, max-frequency = 4_000_000 }
port = [
  { index = 1, conduit = "c2", managed = "in-band-status" },
  { index = 2, label = 'a"\\b', phy-handle = { bus = "mdio0", address = 3, clause45 = true } },
]
`;

/** Switches of `loop`, each with a user port; `links` are [switch, port, peer switch, peer port]. */
function cascade(count: number, links: number[][]) {
  const switches = Array.from({ length: count }, (_, index) => {
    const ports = links.filter(([from]) => from === index)
      .map(([, port, peer, peerPort]) => `{ index = ${port}, link = { switch = ${peer}, port = ${peerPort} } }`);
    if (index === 0) ports.push('{ index = 9, conduit = "c0" }');
    return `{ chip = "loop", index = ${index}, port = [{ index = 0, label = "l${index}" }, ${ports.join(", ")}] },`;
  });
  return `tagger = "dsa"\nswitch = [\n${switches.join("\n")}\n]`;
}
const wire = (a: number, p: number, b: number, q: number) => [[a, p, b, q], [b, q, a, p]];

Deno.test("the fewest keys are a whole board", () => {
  const ports = [{ index: 0, role: "user", label: "lan0" }, { index: 5, role: "cpu", conduit: "c0" }];
  assert.deepEqual(parse(SMALL), {
    trees: [{ index: 0, tagger: "edsa", switches: [{ tree: 0, index: 0, chip: "88e6352", portCount: 7, ports }] }],
  });
});

Deno.test("every key reaches the board, in order of index", () => {
  const [first, second] = parse(FULL).trees;
  assert.deepEqual([first.tagger, second.tagger], ["dsa", "sja1110"]);
  assert.deepEqual(first.switches[0], {
    tree: 0,
    index: 0,
    chip: "88e6352",
    compatible: "marvell,mv88e6085",
    portCount: 7,
    bus: { kind: "mdio", mdio: { kind: "host", name: "mdio0" }, address: 2 },
    reset: { chip: "gpiochip1", line: 7, activeLow: true },
    ports: [
      {
        index: 0,
        role: "user",
        label: "lan0",
        via: "c1",
        phy: { mdio: { kind: "switch", name: "internal" }, address: 0, clause45: false },
      },
      {
        index: 5,
        role: "cpu",
        conduit: "c0",
        phyMode: "rgmii",
        rxDelayPs: 2000,
        txDelayPs: 0,
        fixedLink: { speed: 1000, fullDuplex: true, pause: true },
      },
      { index: 6, role: "link", peer: { switch: 1, port: 9 } },
    ],
  });
  assert.deepEqual(second.switches[0].bus, { kind: "spi", device: "spi0.1", mode: 2, speedHz: 4_000_000 });
  assert.equal(second.switches[0].ports[0].inBand, true);
});

Deno.test("a user port starts on its own switch's CPU port", () => {
  const port = parse(FULL).trees[0].switches[1].ports[0];
  assert.deepEqual(port, { index: 0, role: "user", label: "lan1", address: "02:ab:00:00:00:01", via: "c1" });
});

Deno.test("a board written as TOML reads back the same", () => {
  for (const text of [SMALL, FULL, cascade(2, wire(0, 1, 1, 1))]) {
    assert.deepEqual(parse(formatToml(parse(text), catalog)), parse(text));
  }
});

Deno.test("the drawing hangs each switch from the port that leads to it", () => {
  assert.equal(
    drawBoard(parse(cascade(2, wire(0, 1, 1, 2))), catalog),
    `tree 0, tagger dsa
switch 0: loop
├─ 0  l0
├─ 1  to switch 1 port 2
│     switch 1: loop
│     ├─ 0  l1
│     └─ 2  to switch 0 port 1
└─ 9  CPU: c0`,
  );
});

Deno.test("byte-order marks, UTF-16, line endings and the case of names change nothing", () => {
  const utf16 = (text: string, little: boolean) =>
    Uint8Array.from([...text].map((c) => c.charCodeAt(0)).flatMap((c) => little ? [c, c >> 8] : [c >> 8, c]));
  const variants = [
    `\ufeff${SMALL}`,
    new TextEncoder().encode(`\ufeff${SMALL}`),
    SMALL.replaceAll("\n", "\r\n"),
    SMALL.replaceAll("\n", "\r"),
    SMALL.replace("edsa", "EDSA").replace("88e6352", "88E6352"),
    ...[true, false].flatMap((little) => [utf16(SMALL, little), utf16(`\ufeff${SMALL}`, little)]),
  ];
  for (const variant of variants) assert.deepEqual(parse(variant), parse(SMALL));
});

const onLoop = SMALL.replace("88e6352", "loop");
const withSwitchKey = (line: string) => SMALL.replace("index = 0\n", `index = 0\n${line}\n`);
const withLabel = (label: string) => SMALL.replace("lan0", label);

// deno-fmt-ignore
const FAULTS: [string, string | Uint8Array, RegExp][] = [
  ["an empty file", "", /^b.toml: the file describes no/],
  ["a misspelt key", SMALL.replace("label", "lable"), /^b.toml:7: switch.port.lable: unknown key; did you mean "label"/],
  ["a key in capitals", SMALL.replace("chip", "Chip"), /^b.toml:3: switch.Chip: .* "chip"/],
  ["a device-tree key", SMALL.replace("conduit", "ethernet"), /^b.toml:10: .* "conduit"/],
  ["a key of Object's", `__proto__ = 1\n${SMALL}`, /^b.toml:1: .*__proto__/],
  ["a tagger under a port", `${SMALL}tagger = "dsa"`, /^b.toml:11: .* above the first/],
  ["a missing key", SMALL.replace("index = 5\n", ""), /^b.toml:8: switch.port.index: is missing/],
  ["single brackets", SMALL.replace("[[switch]]", "[switch]"), /^b.toml:2: switch: .* double brackets/],
  ["a chip without quotes", SMALL.replace('"88e6352"', "88e6352"), /^b.toml:3: .*in quotes/],
  ["a label without quotes", SMALL.replace('"lan0"', "lan0"), /^b.toml:7: not valid TOML .* text goes in quotes/],
  ["a quoted number", SMALL.replace("5\n", '"5"\n'), /^b.toml:9: .* must be a number/],
  ["a fraction", SMALL.replace("5\n", "1.5\n"), /^b.toml:9: .* whole number/],
  ["Latin-1", Uint8Array.of(10, 35, 0xe9, 10), /^b.toml:2: this line is not valid UTF-8/],
  ["an unknown chip", SMALL.replace("88e6352", "mv88e6352"), /^b.toml:3: .* did you mean "88e6352"/],
  ["an unknown tagger", SMALL.replace("edsa", "edas"), /^b.toml:1: tagger: .* did you mean "edsa"/],
  ["a tagger that the chip lacks", SMALL.replace("edsa", "qca"), /^b.toml:1: .* does not speak qca.* edsa, dsa/],
  ["loop without a tagger", onLoop.replace(/^.*/, ""), /^b.toml:3: .* no default tagger/],
  ["a port beyond the tag", onLoop.replace('0\nlabel', '32\nlabel'), /^b.toml:6: .* edsa tags cannot name port 32/],
  ["a switch beyond the tag", onLoop.replace("edsa", "qca").replace("0\n[", "1\n["), /^b.toml:4: .* cannot name switch 1/],
  ["a port beyond the chip", SMALL.replace("5\n", "7\n"), /^b.toml:9: .* has ports 0 to 6/],
  ["a 65th port", onLoop.replace("5\n", "64\n"), /^b.toml:9: .* has ports 0 to 63/],
  ["a port count on a real chip", withSwitchKey("port-count = 3"), /^b.toml:5: .* has 7 ports/],
  ["a port twice", SMALL.replace("5\n", "0\n"), /^b.toml:9: .* port 0 of switch 0 is already taken \(b.toml:6/],
  ["a switch twice", SMALL + SMALL.slice(16), /^b.toml:13: .* switch 0 is already taken \(b.toml:4/],
  ["a label that is a conduit too", withLabel("c0"), /^b.toml:10: .* "c0" is already taken \(b.toml:7/],
  ["a long label", withLabel("é".repeat(8)), /^b.toml:7: .* longer than 15 bytes/],
  ["a label that is a pattern", withLabel("lan%d"), /it holds "%"/],
  ["a label with an escape", withLabel("a\\u009b"), /"a\\u009b" cannot name/],
  ["a reserved label", withLabel("all"), /Linux reserves it/],
  ["no CPU port", SMALL.replace("conduit", "label"), /^b.toml:2: switch: tree 0 has no CPU port/],
  ["no user port", SMALL.replace("label", "conduit"), /has no user port/],
  ["two roles", `${SMALL}label = "x"`, /^b.toml:10: .* cannot go with label/],
  ["no role", `${SMALL}[[switch.port]]\nindex = 1`, /^b.toml:11: .* needs a label/],
  ["an unknown conduit", FULL.replace('via = "c1"', 'via = "c2"'), /^b.toml:24: .* no conduit of tree 0/],
  ["a group address", FULL.replace("02-AB", "01-AB"), /^b.toml:12: .* not a unicast address/],
  ["the wrong kind of bus", withSwitchKey('spi.device = "spi0.0"'), /^b.toml:5: .* reached by mdio/],
  ["a bus that is a path", FULL.replace("spi0.1", "../x"), /^b.toml:43: switch.spi.device: .* without a folder/],
  ["an MDIO address too high", FULL.replace("address = 2", "address = 32"), /^b.toml:19: switch.mdio.address: /],
  ["a PHY at a switch's address", FULL.replace("address = 3", "address = 2"), /^b.toml:46: .* already taken/],
  ["a speed that does not exist", FULL.replace("1000", "1"), /^b.toml:33: switch.port.fixed-link.speed: /],
  ["an unknown mode", `${SMALL}phy-mode = "rgmii_id"`, /did you mean "rgmii-id"/],
  ["a tree without switches", `${SMALL}[[tree]]\nindex = 3\ntagger = "dsa"`, /^b.toml:12: .* no switch is in tree 3/],
  ["a link to nowhere", cascade(1, [[0, 1, 1, 1]]), /^b.toml:3: .* no switch 1/],
  ["a link to itself", cascade(1, wire(0, 1, 0, 2)), /to itself/],
  ["a one-sided link", cascade(2, [[0, 1, 1, 1]]), /one-sided: switch 1 port 1 must link back/],
  ["crossed links", cascade(2, [...wire(0, 1, 1, 1), [0, 2, 1, 1]]), /one-sided: .* links to switch 0 port 1/],
  ["two wires between two switches", cascade(2, [...wire(0, 1, 1, 1), ...wire(0, 2, 1, 2)]), /form a loop/],
  ["a ring", cascade(3, [...wire(0, 1, 1, 2), ...wire(1, 1, 2, 2), ...wire(2, 1, 0, 2)]), /form a loop/],
  ["a switch out of reach", cascade(3, wire(0, 1, 1, 1)), /^b.toml:5: .* no link leads from switch 0 to switch 2/],
  ["a file too long", SMALL + "#".repeat(300_000), /256 KiB at most/],
  ["arrays too deep", `a = ${"[".repeat(100_000)}`, /^b.toml:1: .* nested/],
  ["a key too deep", `${"a.".repeat(100_000)}a = 1`, /nested more than 8 deep/],
];

for (const [fault, content, message] of FAULTS) {
  Deno.test(`a board file is refused for ${fault}`, () => assert.match(refusal(() => parse(content)), message));
}

Deno.test("an absent file and an endless one are refused", () => {
  assert.match(refusal(() => loadBoard("/absent/b.toml", catalog)), /^Cannot read \/absent\/b.toml: No such file/);
  assert.match(refusal(() => loadBoard("/dev/zero", catalog)), /at most/);
});

Deno.test("no edit of a board file causes anything but a one-line refusal", async () => {
  const piece = fc.oneof(fc.string({ unit: "binary", maxLength: 3 }), fc.constantFrom(...FULL.split(/\b/)));
  const edits = fc.array(fc.tuple(fc.nat(FULL.length), fc.nat(12), piece), { minLength: 1, maxLength: 3 });
  const property = fc.property(edits, (changes) => {
    const text = changes.reduce((all, [at, cut, put]) => all.slice(0, at) + put + all.slice(at + cut), FULL);
    acceptedOrRefused(() => parse(text));
  });
  await fc.assert(property, { seed: 7, numRuns: 2000 });
});
