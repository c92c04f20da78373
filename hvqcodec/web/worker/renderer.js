// From the player's requests to pictures. Here seconds count from the first frame that is shown.

import { check, clamp, FormatError } from "../codec/bytes.js";
import { HIDDEN } from "../file/numbering.js";
import { TICKS_PER_SECOND } from "../file/records.js";
import { Video } from "../file/video.js";
import { paintColours } from "./colour.js";
import { Losses } from "./losses.js";
import { drawQuadtree } from "./quadtree.js";
import { SoundFeed, trackOf } from "./sound.js";
/** @import { Track } from "../file/description.js" */
/** @import { Source } from "../file/source.js" */
/** @import { Decoded } from "../file/video.js" */
/** @import { Levels } from "./false-colour.js" */

/**
 * @typedef {object} FrameRequest
 * @property {number} [number] With one, it overtakes all earlier requests. Without, it follows on from the last.
 * @property {number} [time] Take the frame on show then, if that is a later one.
 * @property {number} [date] That of a live frame, whose `time` is then only an estimate.
 * @property {number} direction Where to go on from a frame that is lost. With 0, that is an error.
 * @property {number} [speed] While playing. Then any frame from `number` on is better than a long wait.
 * @property {Levels} [levels] Those of the 16-bit picture that it comes after. Without them, it gets its own.
 * @property {boolean} [keepsLevels] As it is that picture again.
 * @property {number[]} [quadtreeSize]
 * @property {ArrayBuffer} [spare] An earlier picture's memory.
 */
/**
 * Not an ImageData, which a browser copies on the way.
 * @typedef {{rgba: ArrayBuffer, width: number, height: number}} Image
 */
/**
 * In a recording it has a `date`, in seconds since 1970, and its sound's `track` may differ from the last frame's.
 * @typedef {{number: number, time: number, image: Image, quadtree?: Image, aspect: number, levels?: Levels}} Picture
 * @typedef {Picture & {date?: number, track?: Track}} RenderedFrame
 */
/**
 * @typedef {object} VideoInfo
 * @property {number} width
 * @property {number} height
 * @property {number} aspect
 * @property {number} count
 * @property {number} duration
 * @property {boolean} growing
 * @property {Track} [track]
 * @property {{start: number, gaps: number[], live: boolean}} [recording] What was before `start` has been deleted.
 */
/**
 * A `notice` tells of damage, `progress` of a file that has to be read through, and `info` of growth.
 * With that comes the `place` that the live picture has in the recording.
 * @typedef {{notice?: string, progress?: number, info?: VideoInfo, place?: {time: number, number: number}}} Status
 */

const MAX_WAIT_MS = 30, SECONDS_AHEAD = 3, REFRESH_MS = 1000;

export class Renderer {
  /** @param {Video} video @param {number} firstTicks */
  constructor(video, firstTicks) {
    this.video = video;
    this.firstTicks = firstTicks;
  }

  /** It waits for a growing file's first frame. @param {Source} source @param {(status: Status) => void} tell */
  static async open(source, tell) {
    const losses = new Losses();
    let notice = "", progress = 0;
    const video = await Video.open(source, (first, end, reason) => {
      const latest = String(losses.add(first, end, reason));
      if (latest !== notice) tell({ notice: notice = latest });
    }, (share) => {
      if (100 * share >= progress + 1) tell({ progress: progress = Math.floor(100 * share) });
    });
    while (!video.count && video.contents.growing) await video.contents.refresh();
    check(video.count, notice || "the file has no frames");
    let first = video.numbering.stored(0) ? undefined : video.contents.points[0];
    for (let number = 0; !first && number < video.count; number++) first = await video.record(number);
    return new Renderer(video, first?.ticks ?? 0);
  }

  /** @returns {VideoInfo} */
  get info() {
    const { count, contents: { growing }, file: { header: { width, height, aspect, fps } } } = this.video;
    return { width, height, aspect, count, duration: this.lastTime + 1 / fps, growing, track: trackOf(this.video) };
  }

  get lastTime() {
    return Math.max(0, this.video.contents.end.ticks - this.firstTicks) / TICKS_PER_SECOND;
  }

  /** When to look for more frames, if ever. */
  get refreshMs() {
    return this.video.contents.growing ? REFRESH_MS : undefined;
  }

  refresh() {
    return this.video.contents.refresh();
  }

  interrupt() {
    this.video.file.source.interrupt();
  }

  /** @param {number} time */
  soundFrom(time) {
    return new SoundFeed(this.video, this.firstTicks, time);
  }

  /**
   * Nothing if there is no such frame, or if the request is given up.
   * @param {FrameRequest} request @param {() => Promise<boolean>} isGivenUp @param {number} limit To the frames used.
   * @returns {Promise<RenderedFrame | undefined>}
   */
  async render(request, isGivenUp, limit = Infinity) {
    const { video } = this, began = performance.now(), count = Math.min(video.count, limit);
    const earliest = request.number ?? 0;
    let number = earliest;
    if (request.time !== undefined && number < count) {
      const ticks = this.firstTicks + Math.round(request.time * TICKS_PER_SECOND);
      number = clamp(await video.numberAt(ticks), earliest, count - 1);
    }
    for (; number >= 0 && number < count && !await isGivenUp(); number += request.direction) {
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
  #picture({ record, frame }, request) {
    const { speed, quadtreeSize, spare } = request;
    const { width, height, aspect, duration } = this.info, { source } = this.video.file;
    if (speed) source.expect(record.offset, SECONDS_AHEAD * speed * source.size / duration);
    const rgba = spare?.byteLength === 4 * width * height ? spare : new ArrayBuffer(4 * width * height);
    const levels = paintColours(frame, new Int32Array(rgba), request);
    return {
      number: this.video.numbering.shown(record.number),
      time: (record.ticks - this.firstTicks) / TICKS_PER_SECOND,
      aspect,
      levels,
      image: { rgba, width, height },
      quadtree: quadtreeSize && drawQuadtree(frame, quadtreeSize[0], quadtreeSize[1]),
    };
  }
}
