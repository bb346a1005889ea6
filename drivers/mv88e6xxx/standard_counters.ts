import type { CounterMap } from "../../core/driver/ethtool_devlink.ts";

/** The counters of IEEE 802.3 clause 30 and of RMON, from the MIB counters. */
export const COUNTER_MAP: CounterMap = {
  "eth-mac": {
    FramesTransmittedOK: ["out_unicast", "out_multicasts", "out_broadcasts"],
    SingleCollisionFrames: ["single"],
    MultipleCollisionFrames: ["multiple"],
    FramesReceivedOK: ["in_unicast", "in_multicasts", "in_broadcasts"],
    FrameCheckSequenceErrors: ["in_fcs_error"],
    OctetsTransmittedOK: ["out_octets"],
    FramesWithDeferredXmissions: ["deferred"],
    LateCollisions: ["late"],
    OctetsReceivedOK: ["in_good_octets"],
    MulticastFramesXmittedOK: ["out_multicasts"],
    BroadcastFramesXmittedOK: ["out_broadcasts"],
    FramesWithExcessiveDeferral: ["excessive"],
    MulticastFramesReceivedOK: ["in_multicasts"],
    BroadcastFramesReceivedOK: ["in_broadcasts"],
  },
  "pause": { "tx_pause_frames": ["out_pause"], "rx_pause_frames": ["in_pause"] },
  "rmon": {
    "etherStatsUndersizePkts": ["in_undersize"],
    "etherStatsOversizePkts": ["in_oversize"],
    "etherStatsFragments": ["in_fragments"],
    "etherStatsJabbers": ["in_jabber"],
    "rx-etherStatsPkts64Octets": ["hist_64bytes"],
    "rx-etherStatsPkts65to127Octets": ["hist_65_127bytes"],
    "rx-etherStatsPkts128to255Octets": ["hist_128_255bytes"],
    "rx-etherStatsPkts256to511Octets": ["hist_256_511bytes"],
    "rx-etherStatsPkts512to1023Octets": ["hist_512_1023bytes"],
    "rx-etherStatsPkts1024toMaxOctets": ["hist_1024_max_bytes"],
  },
};
