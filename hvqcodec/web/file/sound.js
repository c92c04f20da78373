// One track's packets, from some time on: docs/format.md, "Sound".

import { ByteReader, check, unfold, unlessDamage } from "../codec/bytes.js";
import { MAX_TICKS, SOUND, TICKS_PER_SECOND } from "./records.js";
import { Walker } from "./walker.js";
/** @import { Video } from "./video.js" */

/** @typedef {{ticks: number, priming: boolean, data: Uint8Array}} Sound */

const LOOK_BACK = 3 * TICKS_PER_SECOND, LOOK_AHEAD = 10 * TICKS_PER_SECOND;
// For a decoder to settle in. Opus needs 80 ms, and MP3 at a low bit rate several packets.
const PRE_ROLL = TICKS_PER_SECOND / 4;
const RECORDS_AT_ONCE = 32, READ_AHEAD_BYTES = 2 ** 18, MAX_WAIT_MS = 100;
const INVALID = "a record of sound is not valid";

/** It has a walker of its own, as it is ahead of the pictures, and goes on where they are lost. */
export class SoundReader {
  /** All the packets that start before this have been read. */
  reached = -Infinity;
  /** @type {Walker | undefined} */
  #walker;
  /** @type {Promise<void> | undefined} */
  #reading;
  /** @type {Sound[]} */
  #sounds = [];
  #lastTicks = -Infinity;
  /** Of the file, which may grow. */
  #end = 0;

  /** @param {Video} video @param {number} track @param {number} from In ticks. */
  constructor(video, track, from) {
    this.video = video;
    this.track = track;
    this.from = from;
  }

  /** The next few, which may be none before the end. The first are a little early. After an error it can go on. */
  async read() {
    this.#reading ??= this.#readOn().finally(() => this.#reading = undefined);
    // What has come must not wait for a slow server, since the pictures that go with it do not.
    while (this.#reading !== undefined) {
      await Promise.race([this.#reading, new Promise((resolve) => setTimeout(resolve, MAX_WAIT_MS))]);
      if (this.#has(1)) break;
    }
    return this.#sounds.splice(0);
  }

  /** Whether that many are waiting, and the last is not early. @param {number} count */
  #has(count) {
    return this.#sounds.length >= count && this.#lastTicks >= this.from;
  }

  async #readOn() {
    const walker = this.#walker ??= await this.#start();
    const { end, growing } = this.video.contents;
    if (end.offset > this.#end) walker.end = this.#end = end.offset;
    const isEnough = () => this.#has(RECORDS_AT_ONCE);
    for (let frames = 0; frames < RECORDS_AT_ONCE && !isEnough() && !walker.ended;) {
      const frame = await walker.next(READ_AHEAD_BYTES, isEnough);
      if (frame && frame.ticks >= this.from) frames++;
      this.reached = Math.max(this.reached, this.#lastTicks, (frame?.ticks ?? -Infinity) - LOOK_AHEAD);
    }
    if (walker.ended && !growing) this.reached = Infinity;
  }

  async #start() {
    const { file, contents } = this.video, [key] = await contents.find("ticks", this.from - LOOK_BACK);
    const point = key.number ? key : { ...key, offset: file.header.end };
    return new Walker(file, point, this.#end, ({ kind, body }) => {
      try {
        if (kind === SOUND) this.#take(new ByteReader(body));
      } catch (error) {
        unlessDamage(error);
        file.onLoss(0, 0, INVALID);
      }
    });
  }

  /** @param {ByteReader} reader */
  #take(reader) {
    const flagged = reader.varint(), ticks = unfold(reader.varint()), length = reader.varint();
    const track = Math.floor(flagged / 2), { tracks } = this.video.description;
    check(track < tracks.length && Math.max(Math.abs(ticks), length) <= MAX_TICKS && reader.remaining, INVALID);
    if (track !== this.track || ticks <= this.#lastTicks) return; // a part of the file may be repeated
    if (ticks <= this.from - PRE_ROLL) this.#sounds = [];
    this.#sounds.push({ ticks, priming: flagged % 2 === 1, data: reader.take(reader.remaining) });
    this.#lastTicks = ticks;
  }
}
