// From the player's requests to pictures. Here seconds count from the first frame that is shown.

import { check, clamp, FormatError } from "../codec/bytes.js";
import { HIDDEN } from "../file/numbering.js";
import { TICKS_PER_SECOND } from "../file/records.js";
import { Video } from "../file/video.js";
import { paintColours } from "./colour.js";
import { Losses } from "./losses.js";
import { drawQuadtree } from "./quadtree.js";
/** @import { Track } from "../file/description.js" */
/** @import { Decoded } from "../file/video.js" */

/**
 * @typedef {object} FrameRequest
 * @property {number} [number] With one, it overtakes all earlier requests. Without, it follows on from the last.
 * @property {number} [time] Take the frame on show then, if that is a later one.
 * @property {number} direction Where to go on from a frame that is lost. With 0, that is an error.
 * @property {number} [speed] While playing. Then any frame from `number` on is better than a long wait.
 * @property {number[]} [quadtreeSize]
 * @property {ArrayBuffer} [spare] An earlier picture's memory.
 */
/**
 * Not an ImageData, which a browser copies on the way.
 * @typedef {{rgba: ArrayBuffer, width: number, height: number}} Image
 */
/** @typedef {{number: number, time: number, image: Image, quadtree?: Image}} RenderedFrame */
/** @typedef {Renderer["info"] & {track?: Track}} VideoInfo */
/**
 * A `notice` tells of damage, and `progress` of a file that has to be read through.
 * @typedef {{notice?: string, progress?: number}} Status
 */

const MAX_WAIT_MS = 30, SECONDS_AHEAD = 3;
// No screen is sure to show more.
const MAX_DISPLAY_RATE = 60;

export class Renderer {
  /** The earliest frame and time that may follow on. */
  #following = { number: 0, time: 0 };

  /** @param {Video} video @param {number} firstTicks */
  constructor(video, firstTicks) {
    const { width, height, aspect, fps } = video.file.header;
    const span = Math.max(0, video.contents.end.ticks - firstTicks) / TICKS_PER_SECOND;
    this.video = video;
    this.firstTicks = firstTicks;
    this.info = { width, height, aspect, count: video.count, duration: span + 1 / fps };
  }

  /** @param {string | Blob} file @param {(status: Status) => void} tell */
  static async open(file, tell) {
    const losses = new Losses();
    let notice = "", progress = 0;
    const video = await Video.open(file, (first, end, reason) => {
      const latest = String(losses.add(first, end, reason));
      if (latest !== notice) tell({ notice: notice = latest });
    }, (share) => {
      if (100 * share >= progress + 1) tell({ progress: progress = Math.floor(100 * share) });
    });
    check(video.count, notice || "the file has no frames");
    let first = video.numbering.stored(0) ? undefined : video.contents.points[0];
    for (let number = 0; !first && number < video.count; number++) first = await video.record(number);
    return new Renderer(video, first?.ticks ?? 0);
  }

  /**
   * Nothing if there is no such frame, or if the request is given up.
   * @param {FrameRequest} request @param {() => Promise<boolean>} isGivenUp
   * @returns {Promise<RenderedFrame | undefined>}
   */
  async render(request, isGivenUp) {
    if (request.number !== undefined) this.#following = { number: request.number, time: 0 };
    const { video } = this, began = performance.now(), earliest = this.#following.number;
    let number = earliest;
    if (request.time !== undefined && number < video.count) {
      const ticks = this.firstTicks + Math.round(Math.max(request.time, this.#following.time) * TICKS_PER_SECOND);
      number = clamp(await video.numberAt(ticks), earliest, video.count - 1);
    }
    for (; number >= 0 && number < video.count && !await isGivenUp(); number += request.direction) {
      const recorded = await video.record(number);
      if (!recorded && request.direction) continue;
      try {
        for await (const decoded of video.approach(number)) {
          const reached = video.numbering.shown(decoded.record.number);
          const late = request.speed && performance.now() > began + MAX_WAIT_MS;
          if (reached === number || (late && reached !== HIDDEN && reached >= earliest)) {
            return this.#picture(decoded, request);
          }
          if (await isGivenUp()) return;
        }
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        if (!request.direction) throw new FormatError(String(new Losses().add(number, number + 1, error.message)));
        video.onLoss(number, number + 1, error.message);
      }
    }
  }

  /** @param {Decoded} decoded @param {FrameRequest} request @returns {RenderedFrame} */
  #picture({ record, frame }, { speed, quadtreeSize, spare }) {
    const { width, height, duration } = this.info, { source } = this.video.file;
    if (speed) source.expect(record.offset, SECONDS_AHEAD * speed * source.size / duration);
    const rgba = spare ?? new ArrayBuffer(4 * width * height);
    paintColours(frame, new Int32Array(rgba));
    const number = this.video.numbering.shown(record.number);
    const time = (record.ticks - this.firstTicks) / TICKS_PER_SECOND;
    this.#following = { number: number + 1, time: time + (speed ?? 0) / MAX_DISPLAY_RATE };
    return {
      number,
      time,
      image: { rgba, width, height },
      quadtree: quadtreeSize && drawQuadtree(frame, quadtreeSize[0], quadtreeSize[1]),
    };
  }
}
