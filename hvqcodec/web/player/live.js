// Watching a recording's live stream: each picture as soon as it comes, or with sound, a little later and in step.

/** @import { Soundtrack } from "../sound/soundtrack.js" */
/** @import { LiveFrame } from "../worker/live.js" */
/** @import { Remote } from "./remote.js" */

/**
 * @typedef {object} Screen
 * @property {(time?: number) => Promise<LiveFrame | undefined>} render
 * @property {(rendered: LiveFrame) => void} show
 * @property {() => Soundtrack | undefined} sound
 * @property {() => void} changed
 */

const FIRST_RETRY_MS = 250, LAST_RETRY_MS = 5000, STALLED_SECONDS = 3, TICK_MS = 50, SYNC_MS = 10;
// How far the sound is behind the newest frame. That grows whenever its packets come too late.
const FIRST_DELAY_SECONDS = 0.3, MAX_DELAY_SECONDS = 3, DELAY_GROWTH = 1.5;
// The camera's clock and the sound card's drift apart, and the stream's jumps over an outage.
const MAX_DRIFT_SECONDS = 1;

const sleep = (/** @type {number} */ ms) => new Promise((resolve) => setTimeout(resolve, ms));

export class Live {
  #closed = false;
  #connected = false;
  /** What to say until the next picture. */
  #trouble = "Waiting for the picture…";
  #shownAt = 0;
  /** By the sound's clock, while that runs. @type {number | undefined} */
  #heard;
  #delay = FIRST_DELAY_SECONDS;
  #timer;

  /** @param {Remote} remote @param {Screen} screen */
  constructor(remote, screen) {
    this.remote = remote;
    this.screen = screen;
    this.#timer = setInterval(() => this.#tick(), TICK_MS);
    this.#run();
  }

  /** Why the picture is not live just now, if it is not. */
  get status() {
    const seconds = Math.floor((performance.now() - this.#shownAt) / 1000);
    const span = seconds < 120 ? `${seconds} seconds` : `${Math.floor(seconds / 60)} minutes`;
    return this.#trouble || (seconds >= STALLED_SECONDS ? `No picture for ${span}` : "");
  }

  close() {
    clearInterval(this.#timer);
    this.#disconnect();
    this.#closed = true;
  }

  /** A hidden tab with no sound leaves its place at the server to others. */
  get #isWatched() {
    return !document.hidden || !!this.screen.sound()?.wanted;
  }

  #tick() {
    if (!this.#isWatched) this.#disconnect();
    this.#listen();
    this.screen.changed();
  }

  async #run() {
    for (let wait = FIRST_RETRY_MS; !this.#closed; wait = Math.min(2 * wait, LAST_RETRY_MS)) {
      const began = performance.now();
      try {
        if (this.#isWatched) await this.#watch();
        wait = TICK_MS;
      } catch (error) {
        this.#trouble = `${error instanceof Error ? error.message : error}. Reconnecting…`;
        if (this.#shownAt > began && performance.now() > began + LAST_RETRY_MS) wait = FIRST_RETRY_MS;
      }
      this.#disconnect();
      await sleep(wait);
    }
  }

  async #watch() {
    this.#connected = true;
    await this.remote.connect(true);
    while (this.#connected) {
      const rendered = await this.screen.render(this.#heard);
      if (!this.#connected || !rendered) return;
      this.#tune(rendered.newest);
      while (rendered.due > (this.#listen() ?? Infinity)) await sleep(SYNC_MS);
      if (!this.#connected) return;
      this.#trouble = "", this.#shownAt = performance.now();
      this.screen.show(rendered);
    }
  }

  #disconnect() {
    if (!this.#connected) return;
    this.#connected = false;
    this.#silence();
    this.remote.connect(false).catch(() => {}); // then the worker has gone, and its connection with it
  }

  /** Start the sound, or start it afresh if it has lost its distance from the newest frame. @param {number} newest */
  #tune(newest) {
    const starved = this.screen.sound()?.starved && this.#delay < MAX_DELAY_SECONDS;
    const drift = Math.abs(newest - this.#delay - (this.#heard ?? Infinity));
    if (drift <= MAX_DRIFT_SECONDS && !starved) return;
    if (drift <= MAX_DRIFT_SECONDS) this.#delay *= DELAY_GROWTH;
    this.#silence();
    this.#heard = newest - this.#delay;
  }

  /** Keep the sound going, if it is wanted. It gives the time that is heard. */
  #listen() {
    const sound = this.screen.sound();
    if (this.#heard === undefined) return;
    if (sound?.wanted) this.#heard = sound.advance(this.#heard, 1);
    else this.#silence();
    return this.#heard;
  }

  #silence() {
    this.screen.sound()?.stop();
    this.#heard = undefined;
  }
}
