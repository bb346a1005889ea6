import assert from "node:assert/strict";
import { quote, run } from "../../support/process.ts";
import { Scratch } from "../../support/scratch.ts";
import { UDSA } from "../../support/udsa.ts";

const BOARD = new URL("../../../boards/88e6352.toml", import.meta.url).pathname;

/** No daemon runs, so each of these is refused for what was typed alone. */
const WRONG_LINES = {
  "stauts": /unknown command 'stauts'\n.*status/,
  "board --json --toml": /Choose one of/,
  "stats --watch --interval soon": /--interval soon/,
  "tagger set dsa --tree x": /"x" as a tree/,
  "qos priority lan0 8": /lan0: the priority must be a whole number from 0 to 7/,
  "qos pcp lan0 --keep 1:8": /the priority of PCP 1 must be/,
  "qos dscp lan0 64:1": /each DSCP of the DSCP map must be a whole number from 0 to 63/,
  "qos dscp lan0 --keep 46:9": /the priority of DSCP 46 must be/,
  "qos cbs lan0 1 --idleslope 5": /also needs --sendslope, --hicredit, --locredit/,
  "qos cbs lan0 1 --idleslope 5 --sendslope 5 --hicredit 1 --locredit 0": /the sendslope of priority 1 must be/,
  "qos schedule lan0 ff:0": /the nanoseconds of entry 1 must be/,
  "port set lan0": /give --speed/,
  "port set lan0 --speed 1000": /the speed must be one of 10half/,
  "port set lan0 --wake me": /Wake-on-LAN must be an address/,
  "port reserve lan0 pool 1": /"pool" as a pool/,
  "phy read lan0 32": /"32" as a clause 22 register: it must be from 0 to 31/,
  "phy write lan0 1.0 0x10000": /"0x10000" as a value: it must be from 0 to 65535/,
  "reg write port0.control 1 state=3": /one whole value, or FIELD=VALUE/,
  "chip read-eeprom 0 513": /"513" as a length/,
  "ptp step soon": /"soon" as seconds/,
  "capture --count 0": /0 frames/,
  "sim fault chip-id": /chip-id needs an id/,
  "demo --chip nothing": /Allowed choices are .*88e6352/,
  "completion csh": /choose from bash, zsh, fish/,
};

Deno.test("a wrong command line exits with 2, and is explained in the user's words", async () => {
  using scratch = new Scratch();
  const env = { UDSA_RUNTIME_DIR: scratch.path };
  for (const [line, expected] of Object.entries(WRONG_LINES)) {
    const { code, stdout, stderr } = await run([...UDSA, ...line.split(" ")], { env });
    assert.deepEqual([code, stdout], [2, ""], `${line}: ${stderr}`);
    assert.match(stderr, expected);
    assert.doesNotMatch(stderr, /\b[a-z]+(Map|Slope|Credit|Time)\b|(read|write)-(phy|register)|\n +at /);
  }
  assert.equal((await run([...UDSA, "qos", "priority", "lan0", "7"], { env })).code, 1);
});

Deno.test("a full disk gives one line, and a closed pipe none", async () => {
  const udsa = UDSA.map(quote).join(" ");
  for (const line of [`board ${quote(BOARD)}`, `-j board ${quote(BOARD)}`, "status --help"]) {
    const full = await run(["sh", "-c", `${udsa} ${line} > /dev/full`]);
    assert.deepEqual([full.code, full.stderr], [1, "udsa: Cannot write the output: No space left on device\n"]);
    const closed = await run(["bash", "-c", `exec > >(:); wait $!; ${udsa} ${line}`]);
    assert.deepEqual([closed.code, closed.stderr], [0, ""]);
  }
  assert.equal((await run(["sh", "-c", `${udsa} port set lan0 2> /dev/full`])).code, 2);
});
