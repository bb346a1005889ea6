import type { CounterMap } from "../../core/driver/ethtool_devlink.ts";

const BINS = ["64", "65to127", "128to255", "256to511", "512to1023", "1024to1526", "1527toMax"];
const sized = (direction: string, ...middle: string[]): string[] =>
  ["below_65", "65_to_127", ...middle, "over_1526"].map((range) => `${direction}_frames_${range}_octets`);
const RECEIVED = sized("rx", "128_to_255", "256_to_511", "512_to_1023", "1024_to_1526");
const SENT = sized("tx", "128_255", "256_511", "512_1023", "1024_1526");

function histogram(direction: string, counters: readonly string[]): CounterMap[string] {
  return Object.fromEntries(BINS.map((bin, at) => [`${direction}-etherStatsPkts${bin}Octets`, [counters[at]]]));
}

/** The counters of IEEE 802.3 clause 30 and of RMON, from the chip's own. */
export const COUNTER_MAP: CounterMap = {
  "eth-phy": { SymbolErrorDuringCarrier: ["rx_sym_errs"] },
  "eth-mac": {
    FramesTransmittedOK: SENT,
    FramesReceivedOK: ["rx_unicast", "rx_multicast", "rx_broadcast"],
    FrameCheckSequenceErrors: ["rx_crc_align_errs"],
    OctetsTransmittedOK: ["tx_octets"],
    OctetsReceivedOK: ["rx_octets"],
    MulticastFramesXmittedOK: ["tx_multicast"],
    BroadcastFramesXmittedOK: ["tx_broadcast"],
    MulticastFramesReceivedOK: ["rx_multicast"],
    BroadcastFramesReceivedOK: ["rx_broadcast"],
    FrameTooLongErrors: ["rx_longs"],
  },
  "eth-ctrl": { MACControlFramesReceived: ["rx_control"] },
  "pause": { "tx_pause_frames": ["tx_pause"], "rx_pause_frames": ["rx_pause"] },
  "rmon": {
    etherStatsUndersizePkts: ["rx_shorts"],
    etherStatsOversizePkts: ["rx_longs"],
    etherStatsFragments: ["rx_fragments"],
    etherStatsJabbers: ["rx_jabbers"],
    ...histogram("rx", RECEIVED),
    ...histogram("tx", SENT),
  },
};
