// A file or a recording as it plays: which frame follows on, and keeping up with one that grows.

import { FileSource } from "../file/source.js";
import { Recording } from "./recording.js";
import { Renderer } from "./renderer.js";
/** @import { FrameRequest, Status } from "./renderer.js" */
/** @import { Levels } from "./false-colour.js" */

// No screen is sure to show more.
const MAX_DISPLAY_RATE = 60;
// Playing that runs out of frames again this soon has caught up with the writer.
const CAUGHT_UP_MS = 300;

export class Timeline {
  /** The earliest frame and time that may follow on. */
  #following = { number: 0, time: 0 };
  /** Those that it follows on from. @type {Levels | undefined} */
  #levels;
  /** @type {Promise<void> | undefined} */
  #refreshing;
  #refreshed = -Infinity;

  /** @param {Renderer | Recording} video @param {(status: Status) => void} tell */
  constructor(video, tell) {
    this.video = video;
    this.tell = tell;
    this.info = video.info;
    this.#poll();
  }

  /** @param {string | Blob} file @param {(status: Status) => void} tell */
  static async open(file, tell) {
    const isRecording = typeof file === "string" && new URL(file).pathname.endsWith(".json");
    const video = isRecording ? Recording.open(file, tell) : Renderer.open(await FileSource.open(file), tell);
    return new Timeline(await video, tell);
  }

  /** @param {FrameRequest} request @param {() => Promise<boolean>} isGivenUp */
  async render(request, isGivenUp) {
    if (request.number !== undefined) {
      this.#following = { number: request.number, time: 0 }, this.#levels = request.levels;
    }
    const { info } = this, { number } = this.#following, { speed = 0, date } = request;
    const isBeyond = number >= info.count || (request.time ?? 0) > info.duration || date !== undefined;
    if (info.growing && isBeyond && !(speed && performance.now() < this.#refreshed + CAUGHT_UP_MS)) {
      await this.#refresh();
    }
    const time = request.time === undefined ? undefined : Math.max(request.time, this.#following.time);
    const rendered = await this.video.render({ ...request, number, time, levels: this.#levels }, isGivenUp);
    if (!rendered) return;
    this.#levels = rendered.levels;
    this.#following = { number: rendered.number + 1, time: rendered.time + speed / MAX_DISPLAY_RATE };
    return rendered;
  }

  /** A server that goes on failing shows when a frame is needed. */
  async refresh() {
    await this.#refresh().catch(() => {});
  }

  async #poll() {
    while (this.video.refreshMs) {
      await new Promise((resolve) => setTimeout(resolve, this.video.refreshMs));
      await this.refresh();
    }
  }

  #refresh() {
    return this.#refreshing ??= this.video.refresh().then(() => {
      this.#refreshed = performance.now();
      this.tell({ info: this.info = this.video.info });
    }).finally(() => this.#refreshing = undefined);
  }
}
