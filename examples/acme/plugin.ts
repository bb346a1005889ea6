/**
 * With `UDSA_PLUGINS` naming this file, every udsa command knows the chip, its tagger and its model.
 *
 * @module
 */
import type { Driver, ModelSpec, Tagger } from "@udsa/udsa";
import { acmeDriver } from "./driver.ts";
import { acmeModel } from "./model.ts";
import { acmeTagger } from "./tagger.ts";

export const drivers: Driver[] = [acmeDriver];
export const taggers: Tagger[] = [acmeTagger];
export const models: ModelSpec[] = [acmeModel];
