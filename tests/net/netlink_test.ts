import assert from "node:assert/strict";
import { addIpAddress } from "../../ffi/netlink/address.ts";
import { deleteAddress, getFdbEntry, touchAddress } from "../../ffi/netlink/fdb.ts";
import { findFamily } from "../../ffi/netlink/generic.ts";
import {
  createBridge,
  createVeth,
  deleteLink,
  getLink,
  listLinks,
  requireLink,
  setLink,
} from "../../ffi/netlink/link.ts";
import { NetlinkSocket } from "../../ffi/netlink/socket.ts";
import { BROADCAST, decodeFrame, encodeFrame, EtherType } from "../support/frames.ts";
import { Namespace, netTest } from "../support/namespace.ts";
import { Probe } from "../support/probe.ts";

const MAC = "02:00:00:00:00:2a";

netTest("ip sees the interfaces as netlink requests left them", async () => {
  await using ns = await Namespace.create();
  createBridge(ns.netlink, { name: "br0", up: true });
  createVeth(ns.netlink, { name: "a", mtu: 1400 }, { name: "b", address: MAC });
  const master = requireLink(ns.netlink, "br0").ifindex;
  setLink(ns.netlink, "b", { up: true, arp: false, mtu: 9000, alias: "café; x", master });
  addIpAddress(ns.netlink, "b", "192.0.2.1/24");

  const [b] = JSON.parse(await ns.sh("ip -json -details address show b"));
  assert.deepEqual([b.mtu, b.address, b.master, b.link, b.ifalias], [9000, MAC, "br0", "a", "café; x"]);
  assert.ok(b.flags.includes("UP") && b.flags.includes("NOARP"));
  assert.deepEqual([b.addr_info[0].local, b.addr_info[0].prefixlen], ["192.0.2.1", 24]);
  const ours = requireLink(ns.netlink, b.ifindex);
  assert.deepEqual([ours.name, ours.kind, ours.alias, ours.maxMtu], ["b", "veth", b.ifalias, b.max_mtu]);
  assert.deepEqual([ours.up, ours.carrier, ours.master, ours.promiscuity], [true, false, master, 1]);

  setLink(ns.netlink, "b", { alias: "", master: 0 });
  assert.deepEqual([getLink(ns.netlink, "b")?.alias, getLink(ns.netlink, "b")?.master], ["", 0]);
  assert.deepEqual([deleteLink(ns.netlink, "a"), deleteLink(ns.netlink, "b")], [true, false]);
  assert.deepEqual(listLinks(ns.netlink).map((link) => link.name), ["lo", "br0"]);
});

netTest("a refused request names the interface, the kernel's reason and the errno", async () => {
  await using ns = await Namespace.create();
  createVeth(ns.netlink, { name: "a" }, { name: "b" });
  assert.throws(() => setLink(ns.netlink, requireLink(ns.netlink, "a").ifindex, { mtu: 70000 }), {
    message: "Cannot set MTU 70000 on a: mtu greater than device maximum (EINVAL)",
    errno: 22,
  });
  assert.throws(() => createBridge(ns.netlink, { name: "a" }), /Cannot create a: the name is taken/);
  assert.throws(() => addIpAddress(ns.netlink, "a", "192.0.2.300/24"), /as an IPv4 address/);
  assert.equal(getLink(ns.netlink, "a-name-that-is-far-too-long"), undefined);
});

netTest("a tagged frame crosses a veth whose end was moved to another namespace", async () => {
  await using here = await Namespace.create();
  await using there = await Namespace.create();
  createVeth(here.netlink, { name: "a", up: true }, { name: "b" });
  here.move("b", there);
  setLink(there.netlink, "b", { up: true });
  assert.equal(requireLink(here.netlink, "a").link, 0);
  assert.equal(await there.sh("ls /sys/class/net"), "b\nlo\n");
  using a = new Probe(here, "a");
  using b = new Probe(there, "b");
  const frame = encodeFrame({
    to: BROADCAST,
    from: MAC,
    vid: 7,
    type: EtherType.experimental,
    payload: Uint8Array.of(1),
  });
  b.send(frame);
  assert.deepEqual(await a.expect((bytes) => decodeFrame(bytes).vid === 7), frame);
});

netTest("a learned address shows in the bridge until it is deleted", async () => {
  await using ns = await Namespace.create();
  await ns.sh(
    "ip link add br0 up type bridge; ip link add name a type veth peer name b; ip link set dev b up; ip link set dev a master br0 up",
  );
  const [bridge, a, b] = ["br0", "a", "b"].map((name) => requireLink(ns.netlink, name).ifindex);
  const entry = { ifindex: a, vid: 0, mac: MAC };
  assert.ok(touchAddress(ns.netlink, entry));
  assert.match(await ns.sh("bridge fdb show"), new RegExp(`${MAC} dev a master br0`));
  const expected = { ...entry, bridge, kind: "learned", locked: false };
  assert.deepEqual(getFdbEntry(ns.netlink, expected), expected);
  assert.deepEqual([deleteAddress(ns.netlink, entry), deleteAddress(ns.netlink, entry)], [true, false]);
  assert.equal(getFdbEntry(ns.netlink, expected), undefined);
  assert.equal(touchAddress(ns.netlink, { ...entry, ifindex: b }), false);
});

netTest("generic netlink families are found by name", async () => {
  await using ns = await Namespace.create();
  using socket = ns.enter(() => new NetlinkSocket("generic"));
  assert.deepEqual(findFamily(socket, "nlctrl"), { id: 0x10, version: 2 });
  assert.equal(findFamily(socket, "udsa-absent"), undefined);
});
