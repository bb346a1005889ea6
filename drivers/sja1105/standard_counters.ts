import type { CounterMap } from "../../core/driver/ethtool_devlink.ts";

function histogram(direction: string): CounterMap[string] {
  const sizes = { 64: "64", "65_127": "65to127", "128_255": "128to255", "256_511": "256to511" };
  return Object.fromEntries(
    Object.entries({ ...sizes, "512_1023": "512to1023", "1024_2047": "1024toMax" })
      .map(([own, name]) => [`${direction}-etherStatsPkts${name}Octets`, [`n_${direction}_bytes_${own}`]]),
  );
}

/** The counters of IEEE 802.3 clause 30 and of RMON. Linux has no such map for these chips; this one goes by name. */
export const COUNTER_MAP: CounterMap = {
  "eth-mac": {
    FramesTransmittedOK: ["n_txfrm"],
    FramesReceivedOK: ["n_rxfrm"],
    FrameCheckSequenceErrors: ["n_crcerr"],
    AlignmentErrors: ["n_alignerr"],
    OctetsTransmittedOK: ["n_txbyte"],
    OctetsReceivedOK: ["n_rxbyte"],
    MulticastFramesXmittedOK: ["n_tx_mcast"],
    BroadcastFramesXmittedOK: ["n_tx_bcast"],
    MulticastFramesReceivedOK: ["n_rx_mcast"],
    BroadcastFramesReceivedOK: ["n_rx_bcast"],
  },
  "rmon": { ...histogram("rx"), ...histogram("tx") },
};
