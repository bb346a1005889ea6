/**
 * What /proc says of the machine and of a process.
 *
 * @module
 */
import { cpus, release } from "node:os";
import { git } from "../evidence/results.ts";

const TICKS_PER_SECOND = 100;
/** In /proc/PID/stat, counted from the field after the name. */
const USER_TIME_FIELD = 11;

/** The processor time that the whole machine has used, in seconds. */
export function busySeconds(): number {
  const [user, nice, system, _idle, _waiting, irq, softirq] = Deno.readTextFileSync("/proc/stat")
    .split(/\s+/, 8).slice(1).map(Number);
  return (user + nice + system + irq + softirq) / TICKS_PER_SECOND;
}

/** The processor time that a process has used, in seconds. */
export function processSeconds(pid: number): number {
  const afterName = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ").at(-1)!.split(" ");
  const [user, system] = afterName.slice(USER_TIME_FIELD).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}

/** A process's resident memory, in MB of a million bytes. It includes the pages of Deno's own executable. */
export function residentMegabytes(pid: number): number {
  return statusMegabytes(pid, "VmRSS");
}

/** The part of that which no other process could share. */
export function ownMegabytes(pid: number): number {
  return statusMegabytes(pid, "RssAnon");
}

/** The most that the resident set has ever been. */
export function peakMegabytes(pid: number): number {
  return statusMegabytes(pid, "VmHWM");
}

function statusMegabytes(pid: number, field: string): number {
  return parseInt(Deno.readTextFileSync(`/proc/${pid}/status`).split(`${field}:`)[1]) * 1024 / 1e6;
}

/** A sentence that says where and when figures were taken. `load` is the load average before the run. */
export function machine(load: number): string {
  const date = new Date().toISOString().slice(0, "yyyy-mm-dd".length);
  return `Measured on ${date} at commit ${git("rev-parse", "--short=7", "HEAD")}: ${cpus().length} processors (${
    cpus()[0].model
  }), Linux ${release()}, ` +
    `Deno ${Deno.version.deno}, load ${load.toFixed(1)} beforehand.`;
}
