// One connection to a live stream. It reads all that arrives, and decodes only what the newest frame needs.

import { TICKS_PER_SECOND } from "../file/records.js";
import { StreamSource } from "../file/stream.js";
import { Renderer } from "./renderer.js";
/** @import { Listing } from "../file/listing.js" */
/** @import { FrameRequest, RenderedFrame } from "./renderer.js" */

/**
 * `time` and `number` are its place in the recording. The stream's own seconds, which its sound goes by, are `due` for
 * this frame and `newest` for the last that has come.
 * @typedef {RenderedFrame & {due: number, newest: number}} LiveFrame
 */

// Sound is played from a little way back.
const TICKS_KEPT = 5 * TICKS_PER_SECOND;
// Frames that come this late for this long are queuing on the way, and a new connection gets past them.
const MAX_LAG_SECONDS = 1, LAG_PATIENCE_SECONDS = 1;

export class LiveFeed {
  #source;
  #renderer;
  #lastJump;
  /** Why no more will come. @type {unknown} */
  #end;
  #wake = () => {};
  #nextNumber = 0;
  /** The last frame's. @type {number | undefined} */
  #date;
  /** Between the stream's clock and this one. */
  #leastDelay = Infinity;
  /** @type {number | undefined} */
  #lateSince;

  /** @param {Listing} listing @param {() => void} onStart By its first frame, the listing may be out of date. */
  constructor(listing, onStart) {
    if (!listing.live) throw new Error("the recorder has stopped");
    this.listing = listing;
    this.#lastJump = listing.lastJump;
    this.#source = new StreamSource(listing.live);
    this.#renderer = Renderer.open(this.#source, ({ notice }) => notice && this.close(new Error(notice)));
    this.#read(onStart).catch((error) => this.close(error));
  }

  /** The last frame's, in the recording. */
  get place() {
    return this.#date === undefined ? undefined : this.listing.locate(this.#date);
  }

  /** @param {unknown} reason */
  close(reason = new Error("the connection is closed")) {
    this.#end ??= reason;
    this.#source.interrupt();
    this.#wake();
  }

  /**
   * It waits for a later frame than the last. That is the newest, or if there is a `time`, the one on show then.
   * There is none if a new connection is needed.
   * @param {Omit<FrameRequest, "direction">} request @returns {Promise<LiveFrame | undefined>}
   */
  async render(request) {
    const renderer = await this.#renderer, { video } = renderer;
    for (;; await new Promise((wake) => this.#wake = () => wake(0))) {
      // The stream tells the date only at its start, and since then the recorder's clock may have been set.
      if (this.listing.lastJump !== this.#lastJump) return;
      if (video.count > this.#nextNumber || this.#end) break;
    }
    const number = Math.max(this.#nextNumber, request.time === undefined ? video.count - 1 : 0);
    const rendered = await renderer.render({ ...request, number, direction: 0 }, () => Promise.resolve(false));
    if (!rendered) throw this.#end;
    this.#nextNumber = rendered.number + 1;
    const [micros, ticks] = video.description.start ?? [1000 * Date.now(), video.contents.end.ticks];
    const date = this.#date = (micros + renderer.firstTicks - ticks) / TICKS_PER_SECOND + rendered.time;
    const { track } = renderer.info;
    return { ...rendered, ...this.place, date, track, due: rendered.time, newest: renderer.lastTime };
  }

  /** @param {number} time */
  soundFrom(time) {
    const feed = this.#renderer.then((renderer) => renderer.soundFrom(time));
    return { read: async () => (await feed).read() };
  }

  /** @param {() => void} onStart */
  async #read(onStart) {
    const renderer = await this.#renderer, { contents } = renderer.video;
    onStart();
    while (contents.growing) {
      const { number } = contents.end;
      await contents.refresh();
      this.#wake();
      if (contents.end.number === number) continue;
      this.#source.forgetBefore(contents.forgetBefore(contents.end.ticks - TICKS_KEPT));
      this.#checkLag(renderer.lastTime);
    }
  }

  /** @param {number} time Of the frame that has just come. */
  #checkLag(time) {
    const now = performance.now() / 1000, delay = now - time;
    this.#leastDelay = Math.min(this.#leastDelay, delay);
    if (delay < this.#leastDelay + MAX_LAG_SECONDS) this.#lateSince = undefined;
    else if (now > (this.#lateSince ??= now) + LAG_PATIENCE_SECONDS) throw new Error("the picture has fallen behind");
  }
}
