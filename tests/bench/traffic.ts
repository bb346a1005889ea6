/**
 * The loads, driven by the system's iperf3 and ping.
 *
 * @module
 */
import { sleep } from "../support/eventually.ts";

/** Runs a shell script at the sending end, and returns its output. */
export type Shell = (script: string) => Promise<string>;

/** The addresses of the two ends. */
export const Address = { NEAR: "192.0.2.1", FAR: "192.0.2.2" } as const;

/** What a client hears while the server is still finishing the test before. */
const NOT_YET = /server is busy|Connection refused|Connection reset|closed unexpectedly/;
const ATTEMPTS = 20;
const RETRY_MS = 200;

/** The command line of the receiving end. It prints `listening` when it is. */
export const SERVER = ["iperf3", "--server", "--forceflush", "--interval", "0"];

/** What arrived. */
async function iperf(sh: Shell, seconds: number, options: string): Promise<{ bytes: number; seconds: number }> {
  const command = `iperf3 --client ${Address.FAR} --time ${seconds} --interval 0 --json ${options}`;
  for (let attempt = 1;; attempt++) {
    const report = JSON.parse(await sh(`${command} || true`));
    if (!report.error) return report.end.sum_received;
    if (attempt === ATTEMPTS || !NOT_YET.test(report.error)) throw new Error(`${command}: ${report.error}`);
    await sleep(RETRY_MS);
  }
}

/** One TCP stream: the Gbit that arrived, and the rate in Gbit/s. */
export async function tcp(sh: Shell, seconds: number, reverse = false): Promise<{ gigabits: number; rate: number }> {
  const received = await iperf(sh, seconds, reverse ? "--reverse" : "");
  const gigabits = received.bytes * 8 / 1e9;
  return { gigabits, rate: gigabits / received.seconds };
}

/** Round-trip times in µs. */
export async function pings(sh: Shell, count: number, intervalSeconds: number): Promise<number[]> {
  const output = await sh(`ping -n -c ${count} -i ${intervalSeconds} ${Address.FAR}`);
  return [...output.matchAll(/time=([\d.]+) ms/g)].map(([, time]) => Number(time) * 1000);
}
