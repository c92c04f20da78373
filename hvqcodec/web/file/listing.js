// A recording's list of segments, laid end to end: docs/recording.md.

import { check, clamp } from "../codec/bytes.js";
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
    let { time, number } = this.segments.find(({ url }) => url === segments[0]?.url) ?? this.end;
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
   * The time of the frame that was taken at a date, and about its number. The last segment may have grown since.
   * @param {number} date
   */
  locate(date) {
    // Dates go back if the clock is set, and then the later segment is meant.
    const segment = this.segments.findLast(({ start }) => start <= date + ROUNDING_SECONDS) ?? this.segments.at(0);
    if (!segment) return;
    const { start, duration, frames } = segment;
    const grown = segment === this.segments.at(-1) ? (performance.now() - this.#refreshed) / 1000 + SLACK_SECONDS : 0;
    const within = clamp(date - start, 0, duration + grown);
    const number = segment.number + Math.round(within * frames / duration);
    return { time: segment.time + within + ROUNDING_SECONDS, number };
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
