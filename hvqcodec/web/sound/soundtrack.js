// A video's sound, and the clock that the picture follows while it plays.

import { findDecoder } from "./decoder.js";
import { Speaker } from "./speaker.js";
import { Stream } from "./stream.js";
/** @import { Track } from "../file/description.js" */
/** @import { Remote } from "../player/remote.js" */
/** @import { OpenDecoder } from "./decoder.js" */

const SLOWEST = 0.5, FASTEST = 2, MAX_NAME_LENGTH = 32;

export class Soundtrack {
  /** Until it is closed, or the browser turns out to be unable to play it. */
  playable = true;
  #level = 1;
  /** Once the browser has said that it has one. @type {OpenDecoder | undefined} */
  #openDecoder;
  /** From the first sound that is to be heard. @type {Speaker | undefined} */
  #speaker;
  /** @type {Stream | undefined} */
  #stream;
  #unblockTried = false;

  /**
   * @param {Remote} remote @param {Track} track @param {number} duration Infinity for a video that may grow.
   * @param {(reason: string) => void} onUnplayable
   */
  constructor(remote, track, duration, onUnplayable) {
    this.remote = remote;
    this.track = track;
    this.duration = duration;
    this.onUnplayable = onUnplayable;
    findDecoder(track).then((open) => open ? this.#openDecoder = open : this.#giveUp());
  }

  /** Whether only the browser's rules for autoplay keep it silent. */
  get blocked() {
    return this.#level > 0 && !!this.#speaker?.blocked;
  }

  /** Whether the user wants to hear it. */
  get wanted() {
    return this.playable && this.#level > 0;
  }

  /** Whether packets have come too late since it last started. */
  get starved() {
    return !!this.#stream?.starved;
  }

  /**
   * For a click or a key, which has done its job if this gives true. That is only once, or with no device to play on,
   * none would ever do anything else.
   */
  unblock() {
    if (!this.blocked || this.#unblockTried) return false;
    this.#speaker?.resume();
    return this.#unblockTried = true;
  }

  /** @param {number} level From 0 to 1. */
  setLevel(level) {
    this.#level = level;
    this.#speaker?.setLevel(level);
  }

  /**
   * Play on from there. It gives the position by the sound's clock, or nothing if the picture should go by its own.
   * @param {number} position @param {number} speed It may change only after `stop`.
   */
  advance(position, speed) {
    if (!this.playable || speed < SLOWEST || speed > FASTEST || !(this.#level || this.#stream)) return;
    if (!this.#openDecoder) return position;
    const { remote, duration, track: { format } } = this, speaker = this.#speaker ??= this.#openSpeaker();
    speaker?.wake();
    if (!speaker || speaker.blocked) return void this.stop();
    this.#stream ??= new Stream({ remote, format, speaker, duration, speed }, this.#openDecoder, () => this.#giveUp());
    return this.#stream.advance(position);
  }

  stop() {
    this.#stream?.stop();
    this.#stream = undefined;
    this.#speaker?.rest();
  }

  close() {
    this.stop();
    this.#speaker?.close();
    this.#speaker = undefined, this.playable = false;
  }

  #openSpeaker() {
    try {
      return new Speaker(this.track.rate, this.#level);
    } catch {
      this.#giveUp();
    }
  }

  #giveUp() {
    if (!this.playable) return;
    this.close();
    const name = `${this.track.codec.slice(0, MAX_NAME_LENGTH)}, ${this.track.rate} Hz`;
    const where = isSecureContext ? "" : " in a page that does not come by HTTPS";
    this.onUnplayable(`this browser cannot play the sound (${name})${where}`);
  }
}
