// A player's AudioContext, which runs only while there is sound to play, and which the browser may keep from running.

// A context that has not started by then is taken to be waiting for a click or a key.
const START_MS = 400;
// Longer than most seeks, since a device may be slow to start again.
const IDLE_MS = 2000;
const FADE_SECONDS = 0.005;

export class Speaker {
  /** Since when it should be running. @type {number | undefined} */
  #wokenAt;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #idleTimer;
  #closed = new AbortController();

  /** @param {number} rate The track's own, so that its buffers abut exactly. @param {number} level */
  constructor(rate, level) {
    this.context = new AudioContext({ sampleRate: rate });
    this.input = new GainNode(this.context, { gain: level });
    this.input.connect(this.context.destination);
    for (const name of ["click", "keydown"]) {
      addEventListener(name, () => this.blocked && this.resume(), { capture: true, signal: this.#closed.signal });
    }
  }

  get running() {
    return this.context.state === "running";
  }

  get blocked() {
    return !this.running && performance.now() > (this.#wokenAt ?? Infinity) + START_MS;
  }

  /** The context's time for what is heard now, which is earlier than what it is working on. */
  get heardTime() {
    const { contextTime = 0, performanceTime = 0 } = this.context.getOutputTimestamp();
    return Math.min(contextTime + (performance.now() - performanceTime) / 1000, this.context.currentTime);
  }

  /** @param {number} level */
  setLevel(level) {
    this.input.gain.setTargetAtTime(level, this.context.currentTime, FADE_SECONDS);
  }

  wake() {
    clearTimeout(this.#idleTimer);
    this.#idleTimer = undefined;
    if (this.#wokenAt !== undefined) return;
    this.#wokenAt = performance.now();
    this.resume();
  }

  resume() {
    this.context.resume().catch(() => {}); // it shows as blocked
  }

  rest() {
    this.#idleTimer ??= setTimeout(() => {
      this.#wokenAt = undefined;
      this.context.suspend().catch(() => {});
    }, IDLE_MS);
  }

  close() {
    clearTimeout(this.#idleTimer);
    this.#closed.abort();
    this.context.close().catch(() => {});
  }
}
