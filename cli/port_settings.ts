/**
 * Reading and changing a port's settings through the daemon.
 *
 * @module
 */
import { changeSettings, type PortSettings } from "../core/driver/settings.ts";
import { UdsaError, UsageError } from "../core/errors.ts";
import { askDaemon } from "../daemon/control/client.ts";
import { runtimeDir } from "./runtime_dir.ts";

/** The settings of one user port, or of all, by label. */
export function settingsByLabel(port: string | undefined): Promise<Record<string, PortSettings>> {
  return askDaemon(runtimeDir(), { command: "settings", port });
}

/** One port's settings. */
export async function settingsOf(port: string): Promise<PortSettings> {
  return Object.values(await settingsByLabel(port))[0];
}

/** A value that no chip could take is a wrong command line, so it is refused without asking the daemon. */
export function checkSettings(port: string, settings: Readonly<Record<string, unknown>>): void {
  try {
    changeSettings({}, settings);
  } catch (error) {
    throw error instanceof UdsaError ? new UsageError(`Cannot set up ${port}: ${error.message}`) : error;
  }
}

/** Changes some settings; null takes one back. */
export async function setSettings(port: string, settings: Readonly<Record<string, unknown>>): Promise<void> {
  checkSettings(port, settings);
  await askDaemon(runtimeDir(), { command: "change-settings", port, settings });
}
