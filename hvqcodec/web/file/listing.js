// A recording's list of segments, laid end to end: docs/recording.md.

import { check } from "../codec/bytes.js";
import { wholeFile } from "./download.js";
import { lastUpTo } from "./points.js";

/**
 * `start` is a date, in seconds since 1970. `time` and `number` are those of its first frame in the whole recording.
 * @typedef {{url: string, start: number, duration: number, frames: number, width: number, height: number}} Entry
 * @typedef {Entry & {follows: boolean, growing: boolean, time: number, number: number}} Segment
 */

const INVALID = "the list of the recording's segments is not valid";
// Dates are rounded, and one that falls just short of its frame would give the frame before.
const ROUNDING_SECONDS = 0.001;
// Frames do not come evenly.
const SLACK_SECONDS = 1, JUMP_SECONDS = 0.2;

/** A writer of one file that starts again has the same URL. @param {Entry} entry */
export function idOf({ url, start }) {
  return `${start} ${url}`;
}

/** Gaps take no time. Times and numbers count from the oldest segment first seen, so deleting it shifts nothing. */
export class Listing {
  /** @type {Segment[]} */
  segments = [];
  /** Of what would follow the last segment. */
  end = { time: 0, number: 0 };
  /** The stream's URL. @type {string | undefined} */
  live;
  /** The URL of the last segment whose date did not run on from the one before. @type {string | undefined} */
  lastJump;
  #refreshed = 0;

  /** @param {string} url */
  constructor(url) {
    this.url = url;
  }

  async refresh() {
    const text = await (await wholeFile(this.url)).text(), { live, segments } = parseListing(text);
    let { time, number } = this.segments.find((known) => segments[0] && idOf(known) === idOf(segments[0])) ?? this.end;
    this.segments = segments.map((entry, i) => {
      // A duration has a nominal last frame, whereas sound must join on exactly.
      const next = segments.at(i + 1), runsOn = next?.follows && !isJump(entry, next) && next.start > entry.start;
      const segment = { ...entry, time, number, duration: runsOn ? next.start - entry.start : entry.duration };
      time += segment.duration, number += segment.frames;
      return segment;
    });
    this.end = { time, number };
    this.lastJump = segments.findLast((entry, i) => i && isJump(segments[i - 1], entry))?.url ?? this.lastJump;
    this.#refreshed = performance.now();
    this.live = live ? new URL(live, this.url).href : undefined;
  }

  /** The segment that has it, or else the nearest. @param {"number" | "time"} by @param {number} value */
  at(by, value) {
    return this.segments.at(Math.max(0, lastUpTo(this.segments, by, value)));
  }

  /** @param {Segment} segment @param {number} direction @returns {Segment | undefined} */
  beside({ number, frames }, direction) {
    const other = this.at("number", direction > 0 ? number + frames : number - 1);
    return other && Math.sign(other.number - number) === direction ? other : undefined;
  }

  /**
   * The time of the frame that was taken at a date, and about its number.
   * @param {number} date
   * @param {number} near A time to go by if the clock was set, so that the date comes more than once or not at all.
   */
  locate(date, near = this.end.time) {
    const { segments } = this, grown = (performance.now() - this.#refreshed) / 1000 + SLACK_SECONDS;
    const times = segments.flatMap((segment) => {
      const within = date - segment.start + ROUNDING_SECONDS;
      return within >= 0 && within < segment.duration + (segment === segments.at(-1) ? grown : 0)
        ? [segment.time + within]
        : [];
    });
    const [time = near] = times.sort((a, b) => Math.abs(a - near) - Math.abs(b - near)),
      segment = this.at("time", time);
    if (!segment) return;
    const { duration, frames } = segment, within = time - segment.time;
    const number = Math.min(Math.round(within * frames / duration), time <= this.end.time ? frames - 1 : Infinity);
    return { time, number: segment.number + number };
  }
}

/** @param {Entry} before @param {Entry} after */
function isJump(before, after) {
  return Math.abs(before.start + before.duration - after.start) > JUMP_SECONDS;
}

/** @param {string} text @returns {{live?: string, segments: Segment[]}} */
function parseListing(text) {
  let listing;
  try {
    listing = JSON.parse(text);
  } catch {
    // The check below fails.
  }
  check(Array.isArray(listing?.segments) && typeof (listing.live ?? "") === "string", INVALID);
  for (const entry of listing.segments) {
    check(typeof entry?.url === "string" && [entry.start, entry.duration].every(Number.isFinite), INVALID);
    check([entry.frames, entry.width, entry.height].every(Number.isSafeInteger), INVALID);
  }
  const isPlayable = (/** @type {Segment} */ { frames, duration }) => frames > 0 && duration > 0;
  return { live: listing.live, segments: listing.segments.filter(isPlayable) };
}
