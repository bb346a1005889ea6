/**
 * The README's and the bring-up guide's commands, as they are written, on a board that is as bare as OpenWrt and whose
 * switch Linux's driver holds. tests/packaging/readme_test.ts runs those that are for a checkout.
 *
 * The guest's own root plays the workstation. Its dist/udsa-aarch64 is the x86_64 file, and three programs there are
 * stand-ins: see `WORKSTATION`.
 *
 * @module
 */
import assert from "node:assert/strict";
import { type Example, examplesOf, PAGES } from "../support/doc_examples.ts";
import { eventually } from "../support/eventually.ts";
import { OpenWrtRoot } from "../support/openwrt/root.ts";
import { outputOf, quote } from "../support/process.ts";
import { boardOf } from "./boards.ts";
import { Rig } from "./rig/rig.ts";
import { guestTest } from "./rig/test.ts";

const PATIENCE_MS = 20 * 60_000;
const HOME = "/run/rig/workstation";

/** OpenWrt's Dropbear has no SFTP server, which scp needs unless it is given -O. */
const WORKSTATION = (root: OpenWrtRoot) => ({
  ssh: `[ "$1" = root@board ] && shift && exec ${root.wrap(["sh", "-c"]).map(quote).join(" ")} "$*"`,
  scp: `[ "$1" = -O ] || { echo "ash: /usr/libexec/sftp-server: not found" >&2; exit 1; }
    inside() { case $1 in root@board:*) echo ${quote(root.path)}"\${1#*:}" ;; *) echo "$1" ;; esac; }
    eval "cp $(inside "$2") $(inside "$3")"`,
  wireshark: '[ "$*" = "-k -i -" ] && exec tcpdump -n -c 1 -r -',
});

const squeezed = (text: string) => text.replaceAll(/\s+/g, " ").trim();

async function runExample({ guest }: Rig, root: OpenWrtRoot, { where, text, shown }: Example) {
  const script = where === "board"
    ? root.shell(`cd /root\n${text}`)
    : `cd ${HOME}; PATH=${HOME}/bin:$PATH sh -ec ${quote(text)}`;
  const result = await guest.shell(script, PATIENCE_MS);
  // A transcript may well show a command that fails.
  const output = shown ? result.stdout + result.stderr : outputOf(result, text);
  for (const line of shown ?? []) assert.ok(squeezed(output).includes(squeezed(line)), `no "${line}" in:\n${output}`);
}

guestTest("the examples of the README and the bring-up guide run as they are written", { quick: false }, async (t) => {
  using root = await OpenWrtRoot.create();
  const board = boardOf("88e6352").replace('"c0"', '"eth0"');
  // The guide's example of a mistake.
  root.write("root/board.toml", board.replace('"eth0"', '"eth1"'));
  Deno.mkdirSync(`${root.path}/usr/sbin`);
  await using rig = await Rig.start({ board: { toml: board }, linuxDriver: true });
  const { guest, far } = rig;
  await guest.sh(`${root.mountScript}
    mkdir -p ${HOME}/bin ${HOME}/dist
    ln -s ${root.path}${OpenWrtRoot.FILE} ${HOME}/dist/udsa-aarch64
    for card in $(ls /sys/class/net | grep ^mii) eth0; do ip link set $card up; done`);
  for (const [name, script] of Object.entries(WORKSTATION(root))) {
    await guest.sh(`printf '#!/bin/sh\\n%s\\n' ${quote(script)} > ${HOME}/bin/${name}; chmod +x ${HOME}/bin/${name}`);
  }
  // A neighbour that answers, and that never stops talking.
  await far.sh("ip address add 192.0.2.2/24 dev far-lan0; echo 0 > /proc/sys/net/ipv6/conf/far-lan0/disable_ipv6");
  far.spawn(["ping", "-q", "-b", "192.0.2.255"]);

  /** What each page has promised by its end. */
  const outcomes = {
    async "README.md"() {
      const bridged = await guest.sh("ip -d link show master br0");
      assert.match(bridged, /lan0.*LOWER_UP[^]*lan1.*LOWER_UP/);
      assert.doesNotMatch(bridged, /^\s+dsa /m);
      assert.match(await guest.sh("ip link show br0"), /\bUP\b/);
    },
    async "docs/using/bring-up.md"() {
      assert.match(await guest.sh(`tcpdump -n -r ${root.path}/root/both.pcapng`), /192\.0\.2\.2/);
    },
  };
  for (const page of PAGES) {
    await guest.sh("ip link set lan0 up");
    await rig.awaitCarrier(["lan0"]);
    for (const example of examplesOf(page).filter(({ where }) => where !== "checkout")) {
      await t.step(`${example.place}: ${example.text.split("\n")[0]}`, () => runExample(rig, root, example));
    }
    await t.step(`${page} has done what it says`, () => eventually(outcomes[page]));
    await guest.sh(`${root.shell("udsa stop")}; ip link delete br0 || true`, PATIENCE_MS);
  }
  // For `udsa try`, Linux's driver dumps every register of these blocks, the reserved ones too.
  const dumped = /unimplemented: (global|port)\d: read of register/;
  assert.deepEqual((await rig.faults()).filter((fault) => !dumped.test(fault)), []);
});
