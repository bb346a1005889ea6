import { Catalog } from "../../core/driver/catalog.ts";
import type { Driver, SwitchDriver } from "../../core/driver/driver.ts";
import type { Log } from "../../core/log.ts";
import type { Switch } from "../../core/types/topology.ts";
import { type BusTrace, formatAccess } from "./trace.ts";

/** A bus trace that asks each chip's driver for register names, and the catalog whose drivers it will ask. */
export function namedTrace(catalog: Catalog, log: Log): { readonly catalog: Catalog; readonly trace: BusTrace } {
  const opened = new Map<Switch, SwitchDriver>();
  const drivers = catalog.drivers.map((driver): Driver => ({
    ...driver,
    open(context): SwitchDriver {
      const chip = driver.open(context);
      opened.set(context.switch, chip);
      return chip;
    },
  }));
  return {
    catalog: new Catalog(drivers, catalog.taggers),
    trace(access, sw): void {
      const name = sw && opened.get(sw)?.registers?.describe?.(access);
      log.info([sw && `switch ${sw.index}:`, formatAccess(access), name].filter(Boolean).join(" "));
    },
  };
}
