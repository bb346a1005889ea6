/**
 * The taggers that come with udsa.
 *
 * @module
 */
import { a5psw } from "./formats/a5psw.ts";
import { ar9331 } from "./formats/ar9331.ts";
import { brcm, brcmLegacy, brcmPrepend } from "./formats/brcm.ts";
import { dsa, edsa } from "./formats/dsa.ts";
import { gswip } from "./formats/gswip.ts";
import { hellcreek } from "./formats/hellcreek.ts";
import { ksz8795, ksz9477, ksz9893, lan937x } from "./formats/ksz.ts";
import { lan9303 } from "./formats/lan9303.ts";
import { mtk } from "./formats/mtk.ts";
import { none } from "./formats/none.ts";
import { ocelot, seville } from "./formats/ocelot.ts";
import { ocelot8021q } from "./formats/ocelot_8021q.ts";
import { qca } from "./formats/qca.ts";
import { rtl4a, rtl8_4, rtl8_4t } from "./formats/realtek.ts";
import { sja1105 } from "./formats/sja1105.ts";
import { sja1110 } from "./formats/sja1110.ts";
import { trailer } from "./formats/trailer.ts";
import { vsc73xx8021q } from "./formats/vsc73xx_8021q.ts";
import { xrs700x } from "./formats/xrs700x.ts";
import type { Tagger } from "./tagger.ts";

/** Every built-in tagger, by name. */
export const TAGGERS: readonly Tagger[] = [
  a5psw,
  ar9331,
  brcm,
  brcmLegacy,
  brcmPrepend,
  dsa,
  edsa,
  gswip,
  hellcreek,
  ksz8795,
  ksz9477,
  ksz9893,
  lan9303,
  lan937x,
  mtk,
  none,
  ocelot,
  ocelot8021q,
  qca,
  rtl4a,
  rtl8_4,
  rtl8_4t,
  seville,
  sja1105,
  sja1110,
  trailer,
  vsc73xx8021q,
  xrs700x,
];

/** Finds a tagger by Linux's name for it, in any case. */
export function findTagger(name: string, taggers: readonly Tagger[] = TAGGERS): Tagger | undefined {
  return taggers.find((tagger) => tagger.name.toLowerCase() === name.toLowerCase());
}
