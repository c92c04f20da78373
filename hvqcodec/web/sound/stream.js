// One unbroken stretch of playing sound: it fetches, decodes and schedules a little ahead.

import { Schedule } from "./schedule.js";
/** @import { Remote } from "../player/remote.js" */
/** @import { Clip, OpenDecoder } from "./decoder.js" */
/** @import { Speaker } from "./speaker.js" */

const SECONDS_AHEAD = 2, SECONDS_TO_START = 0.1;
// The picture waits this long for the first sound, and then goes ahead.
const PATIENCE_MS = 500;
const RETRY_MS = 1000;
// At the end of a file that grows.
const POLL_MS = 40;
// A crafted file could have a packet for each sample.
const MAX_CLIPS = 2000;

export class Stream {
  /** From when the first sound is ready. @type {Schedule | undefined} */
  #schedule;
  /** Until then. @type {Clip[]} */
  #early = [];
  /** How far the packets have come. @type {number | undefined} */
  #reached;
  #position = 0;
  #began = performance.now();
  #askAt = 0;
  #stopped = false;
  #decoder;

  /**
   * @param {{remote: Remote, format: string, speaker: Speaker, duration: number, speed: number}} options
   * @param {OpenDecoder} openDecoder @param {() => void} onFailure If the browser cannot play it after all.
   */
  constructor(options, openDecoder, onFailure) {
    this.options = options;
    this.onFailure = onFailure;
    this.#decoder = openDecoder((clip) => this.#take(clip), onFailure);
  }

  get starved() {
    return !!this.#schedule?.starved;
  }

  /** The position by the sound's clock, or nothing if the picture should go by its own. @param {number} position */
  advance(position) {
    const { speaker, duration, speed } = this.options;
    this.#position = position;
    this.#refill();
    if (!this.#schedule && speaker.running && this.#isReady()) {
      this.#schedule = new Schedule(speaker, position, duration, speed);
      for (const clip of this.#early.splice(0)) this.#take(clip);
    }
    if (this.#schedule) return Math.max(position, this.#schedule.position);
    return performance.now() < this.#began + PATIENCE_MS ? position : undefined;
  }

  stop() {
    this.#stopped = true;
    this.#decoder.close();
    this.#schedule?.stop();
  }

  #isReady() {
    const decodedTo = this.#early.at(-1)?.packet.time ?? -Infinity;
    return this.#reached !== undefined && (!this.#decoder.busy || decodedTo > this.#position + SECONDS_TO_START);
  }

  async #refill() {
    const { remote, format, speed } = this.options, held = this.#schedule?.sources.size ?? this.#early.length;
    const isFull = held > MAX_CLIPS || (this.#reached ?? -Infinity) > this.#position + SECONDS_AHEAD * speed;
    if (isFull || performance.now() < this.#askAt) return;
    this.#askAt = Infinity;
    const from = this.#reached === undefined ? this.#position : undefined;
    const batch = await remote.readSound(from, format).catch(() => {});
    // The pictures come from the same bytes, so they will tell of a server that goes on failing.
    this.#askAt = batch ? 0 : performance.now() + RETRY_MS;
    if (!batch || this.#stopped) return;
    if (!batch.packets.length && batch.reached === this.#reached) this.#askAt = performance.now() + POLL_MS;
    this.#reached = batch.reached;
    for (const packet of batch.packets) this.#decoder.decode(packet);
    if (!this.#stopped) this.#refill();
  }

  /** @param {Clip} clip */
  #take(clip) {
    if (clip.packet.priming || this.#stopped) return;
    try {
      if (this.#schedule) this.#schedule.add(clip);
      else this.#early.push(clip);
    } catch (error) {
      if (!(error instanceof DOMException)) throw error;
      this.onFailure(); // as for a rate that Web Audio does not take
    }
  }
}
