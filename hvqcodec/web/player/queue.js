// The frames that are fetched ahead of the one on show, for one stretch of playing.

/** @import { RenderedFrame, VideoInfo } from "../worker/renderer.js" */

const MAX_FRAMES_AHEAD = 6, MAX_PIXELS_AHEAD = 2 ** 24;
// So that the worker need not wait for this thread between two frames.
const REQUESTS_AT_ONCE = 2;
// At the end of a video that grows.
const ASK_AGAIN_MS = 500;

export class FrameQueue {
  /** @type {RenderedFrame[]} */
  frames = [];
  /** What was known of the video when it had no more frames. @type {VideoInfo | undefined} */
  #exhausted;
  #asked = 0;
  #heard = performance.now();
  #closed = false;

  /**
   * @param {() => VideoInfo} info @param {() => Promise<RenderedFrame | undefined>} renderNext
   * @param {(error: Error) => void} onFailure
   */
  constructor(info, renderNext, onFailure) {
    this.info = info;
    this.renderNext = renderNext;
    this.onFailure = onFailure;
  }

  /** Whether the last frame that there is, so far, has been taken. */
  get ended() {
    return !!this.#exhausted && !this.frames.length && this.info().count <= this.#exhausted.count;
  }

  /** For how many milliseconds an answer has been awaited. */
  get waited() {
    return this.#asked ? performance.now() - this.#heard : 0;
  }

  fill() {
    const info = this.info(), room = Math.min(MAX_FRAMES_AHEAD, Math.ceil(MAX_PIXELS_AHEAD / info.width / info.height));
    const mayHaveGrown = info.growing && performance.now() > this.#heard + ASK_AGAIN_MS;
    if (mayHaveGrown || info.count > (this.#exhausted?.count ?? 0)) this.#exhausted = undefined;
    while (!this.#closed && !this.#exhausted && this.#asked < Math.min(REQUESTS_AT_ONCE, room - this.frames.length)) {
      if (!this.#asked++) this.#heard = performance.now();
      this.renderNext().then((rendered) => {
        this.#asked--, this.#heard = performance.now();
        if (rendered) this.frames.push(rendered);
        else this.#exhausted = info;
        this.fill();
      }, (error) => this.#closed || this.onFailure(error));
    }
  }

  /** The last that is due by then. Those before it are dropped. @param {number} time */
  take(time) {
    const { duration } = this.info();
    return this.frames.splice(0, this.frames.findLastIndex((each) => Math.min(each.time, duration) <= time) + 1).pop();
  }

  close() {
    this.#closed = true;
  }
}
