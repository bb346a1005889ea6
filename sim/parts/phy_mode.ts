const MODE_SPEEDS: Readonly<Record<string, number>> = {
  "mii": 100,
  "rev-mii": 100,
  "rmii": 100,
  "rev-rmii": 100,
  "2500base-x": 2500,
  "5gbase-r": 5000,
  "10gbase-r": 10000,
  "usxgmii": 10000,
  "xaui": 10000,
  "rxaui": 10000,
};

/** The top speed of a `phy-mode`, in Mbit/s. */
export function speedOfMode(mode: string | undefined): number {
  return MODE_SPEEDS[mode ?? ""] ?? 1000;
}
