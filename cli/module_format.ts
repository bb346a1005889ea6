/**
 * An SFP cage and its module, in words.
 *
 * @module
 */
import type { ModuleMeasurements, ModuleReport } from "../core/driver/module.ts";
import { table } from "./output.ts";

type Row = readonly [name: string, value: string | undefined];

function light(milliwatts: number): string {
  return milliwatts > 0 ? `${milliwatts.toFixed(4)} mW, ${(10 * Math.log10(milliwatts)).toFixed(2)} dBm` : "none";
}

function measurementRows({ temperatureC, supplyV, biasMa, txPowerMw, rxPowerMw }: ModuleMeasurements): Row[] {
  return [
    ["temperature", `${temperatureC.toFixed(1)} °C`],
    ["supply", `${supplyV.toFixed(2)} V`],
    ["laser bias", `${biasMa.toFixed(2)} mA`],
    ["light sent", light(txPowerMw)],
    ["light received", light(rxPowerMw)],
  ];
}

/** What `udsa port module` prints. */
export function formatModule(port: string, report: ModuleReport): string {
  const { present, module, measurements } = report;
  if (!present) return `${port}: the cage is empty`;
  const either = (state: boolean | undefined, yes: string, no: string): string | undefined =>
    state === undefined ? undefined : state ? yes : no;
  const rows: Row[] = [
    ["problem", report.problem],
    ["revision", module?.revision],
    ["serial", module?.serial],
    ["date", module?.date],
    ["connector", module?.connector],
    ["wavelength", module?.wavelengthNm === undefined ? undefined : `${module.wavelengthNm} nm`],
    ["modes", module?.modes.join(" ")],
    ["mode in use", report.mode],
    ["transmitter", report.txFault ? "faulty" : either(report.transmitting, "on", "off")],
    ["signal", either(report.lossOfSignal, "lost", "present")],
    ...measurements ? measurementRows(measurements) : [],
  ];
  const heading = `${port}: ${module ? `${module.vendor} ${module.part}` : "an unknown module"}`;
  return `${heading}\n${table(rows.flatMap(([name, value]) => value ? [[name, value]] : []), "  ")}`;
}
