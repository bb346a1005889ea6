/**
 * Decodes a whole capture, a frame at a time.
 *
 * @module
 */
import { UdsaError } from "../../core/errors.ts";
import type { Direction } from "../../taggers/inspect.ts";
import type { Tagger } from "../../taggers/tagger.ts";
import { catalog } from "../catalog.ts";
import type { ByteSource } from "./byte_source.ts";
import { type CapturedFrame, type CaptureInterface, ETHERNET, NANOSECONDS } from "./capture.ts";
import { failedReport, formatReport, type FrameReport, reportFrame } from "./frame_report.ts";
import { isPcap, readPcap } from "./pcap.ts";
import { isPcapng, readPcapng } from "./pcapng.ts";

/** What the user knows better than the file. */
export interface CaptureOptions {
  readonly tagger?: Tagger;
  readonly direction?: Direction;
}

/** A frame's report and its place in the capture. */
export interface CaptureReport extends FrameReport {
  /** Counted from 1. */
  readonly number: number;
  /** UTC, as in RFC 3339, with nine decimals. */
  readonly time?: string;
  readonly interface?: string;
}

/** The end of the year 9999. */
const LAST_SECOND = 253_402_300_799n;

/** Whether a source starts like a pcap or pcapng file. */
export function isCapture(source: ByteSource): boolean {
  return isPcap(source) || isPcapng(source);
}

/** Reports on each frame. A fault in the file is thrown after the frames before it. */
export function* reportCapture(source: ByteSource, options: CaptureOptions = {}): Generator<CaptureReport> {
  // A file may hold a conduit beside other interfaces, whose frames are then only listed.
  let anyConduit = false;
  const onInterface = (capturedOn: CaptureInterface): void => {
    anyConduit ||= typeof taggerOf(capturedOn, options) !== "string";
  };
  let number = 0;
  for (const frame of isPcap(source) ? readPcap(source) : readPcapng(source, onInterface)) {
    const tagger = taggerOf(frame.interface, options);
    if (typeof tagger === "string" && !anyConduit) throw new UdsaError(`Cannot decode ${source.name}: ${tagger}`);
    yield reportCaptured(frame, ++number, options);
  }
}

/** Reports on the frame with this number. */
export function reportCaptured(frame: CapturedFrame, number: number, options: CaptureOptions = {}): CaptureReport {
  const tagger = taggerOf(frame.interface, options);
  const report = typeof tagger === "string" ? failedReport(tagger, frame.wireLength) : decode(tagger, frame, options);
  return { number, time: formatTime(frame.time), interface: frame.interface.name, ...report };
}

/** A report on one line, after its number, its time of day and its interface. */
export function formatCaptureReport(report: CaptureReport): string {
  const timeOfDay = report.time?.match(/T(.{15})/)?.[1];
  return [String(report.number).padStart(5), timeOfDay, report.interface, formatReport(report)].filter(Boolean).join(
    " ",
  );
}

/** The tagger for an interface's frames, or why there is none. */
function taggerOf({ linkType, tagger }: CaptureInterface, options: CaptureOptions): Tagger | string {
  const byLinkType = catalog().taggers.find(({ description }) => description.linkType === linkType);
  if (!byLinkType && linkType !== ETHERNET) {
    return `link type ${linkType} is neither Ethernet nor a DSA tag; capture on the conduit itself`;
  }
  const found = options.tagger ?? byLinkType ?? (tagger === undefined ? undefined : catalog().tagger(tagger));
  if (found) return found;
  if (tagger === undefined) return "its link type is plain Ethernet; name the tag with --tagger";
  return `the tagger ${JSON.stringify(tagger)} is not one of udsa's; name its module in UDSA_PLUGINS, or use --tagger`;
}

function decode(tagger: Tagger, frame: CapturedFrame, options: CaptureOptions): FrameReport {
  const wireLength = Math.max(0, frame.wireLength - (frame.interface.fcs ?? 0));
  const direction = options.direction ?? frame.direction;
  return reportFrame(tagger, frame.bytes.subarray(0, wireLength), { direction, wireLength });
}

function formatTime(time: bigint | undefined): string | undefined {
  if (time === undefined || time < 0n || time / NANOSECONDS > LAST_SECOND) return undefined;
  const fraction = String(time % NANOSECONDS).padStart(9, "0");
  return new Date(Number(time / NANOSECONDS) * 1000).toISOString().replace(".000", `.${fraction}`);
}
