import assert from "node:assert/strict";
import { operationRows } from "../../support/operations.ts";
import { ManagedBench, twoPorts } from "./bench.ts";

/** For each column, a chip that has all that its family can. */
const CHIPS = ["88e6352", "sja1105q", "vsc9959"];

const setting = (key: string) => (driver) => driver.settings.some(({ keys }) => keys.includes(key));
const parameter = (name: string) => (driver) => driver.parameters?.some((known) => known.name === name);
const holds = (rules) => (_, can) => can.rules && !can.rules.refusal(rules, { vlanFiltering: true, pvid: 1 });
const POLICER = { bytesPerSecond: 1_000_000, burstBytes: 10_000 };
const MATCH = { destination: { value: 0x02aa00000001, mask: 2 ** 48 - 1 }, vlan: { id: 2, priority: 0 } };

/** By the first operation of each row: whether a driver offers it. A row without one must claim no hardware. */
const OFFERS = {
  setup: (driver) => driver.reset && driver.setPort,
  get_tag_protocol: (driver) => driver.chip.taggers.length > 0 && driver.connect,
  change_tag_protocol: (driver) => driver.chip.taggers.length > 1,
  tag_8021q_vlan_add: (driver) => driver.chip.taggers.some((name) => /8021q|sja/.test(name)),
  port_change_conduit: (driver) => driver.setPort,
  conduit_state_change: (driver) => driver.chip.managesRemotely,
  port_change_mtu: (_, can) => can.maxMtu > 1500,
  phy_read: (driver) => driver.phy?.(1),
  phylink_get_caps: setting("speed"),
  support_eee: setting("eee"),
  get_wol: setting("wake"),
  self_test: (driver) => driver.phyControl?.(1).report(),
  get_strings: (driver) => driver.counters,
  get_eth_mac_stats: (driver) => driver.counterMap["eth-mac"] && driver.counterMap.rmon,
  get_pause_stats: (driver) => driver.counterMap.pause,
  get_eth_phy_stats: (driver) => driver.counterMap["eth-phy"] && driver.counterMap["eth-ctrl"],
  get_eeprom_len: (driver) => driver.eeprom,
  get_regs_len: (driver) => driver.registers,
  port_bridge_join: (_, can) => can.bridges > 0,
  port_pre_bridge_flags: (_, can) => can.floodControls.length > 0,
  set_ageing_time: (driver) => driver.setAgeing && driver.flush,
  port_vlan_filtering: (driver, can) => driver.setVlan && can.filteringBridges > 0,
  port_mst_state_set: (_, can) => can.instances > 0,
  port_fdb_add: (driver) => driver.setAddress && driver.addresses,
  port_lag_join: (_, can) => can.lags > 0,
  crosschip_bridge_join: (_, can) => can.crossChip !== "none",
  crosschip_lag_join: (_, can) => can.crossChip === "sources" && can.lags > 0,
  port_mirror_add: (_, can) => can.rules && can.rules.mirrors !== "none",
  port_policer_add: holds({ policer: POLICER, rules: [] }),
  cls_flower_add: holds({ rules: [{ match: MATCH, action: { kind: "drop" } }] }),
  cls_flower_stats: (driver) => driver.ruleHits,
  port_setup_tc: (driver) => setting("shapers")(driver) || setting("schedule")(driver),
  port_get_default_prio: setting("priority"),
  port_get_dscp_prio: setting("dscpMap"),
  get_ts_info: (driver) => driver.ptp && driver.timestamps && setting("timestamps")(driver),
  devlink_info_get: (driver) => driver.resources,
  devlink_param_get: parameter("address-hash"),
  devlink_sb_pool_get: parameter("egress-bytes"),
};

for (const [column, chip] of CHIPS.entries()) {
  Deno.test(`docs/operations.md claims hardware for just what the ${chip}'s driver offers`, async () => {
    const { driver } = await ManagedBench.start(twoPorts(chip));
    const can = driver.capabilities(driver.chip.taggers[0]);
    const rows = operationRows();
    for (const { entries } of rows) assert.match(entries[column], /^(hardware|software|no|not yet)$/);
    assert.deepEqual(
      rows.filter(({ entries }) => entries[column] === "hardware").map(({ operations }) => operations[0]),
      Object.keys(OFFERS).filter((operation) => OFFERS[operation](driver, can)),
    );
  });
}
