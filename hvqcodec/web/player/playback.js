// Which frame is on show when. It knows nothing of how the player looks.

/** @import { Remote } from "./remote.js" */
/** @import { Soundtrack } from "../sound/soundtrack.js" */
/** @import { VideoInfo, RenderedFrame, FrameRequest } from "../worker/renderer.js" */

/**
 * @typedef {object} Stage
 * @property {{loop: boolean, playbackRate: number}} settings
 * @property {() => number[] | undefined} quadtreeSize
 * @property {(rendered: RenderedFrame) => void} draw
 * @property {(event?: string) => void} changed
 * @property {(error: Error) => void} failed
 */

const MAX_FRAMES_AHEAD = 6, MAX_PIXELS_AHEAD = 2 ** 24;
// So that the worker need not wait for this thread between two frames.
const REQUESTS_AT_ONCE = 2;
// After waiting this long for a frame, as for a slow network, the clock waits too.
const PATIENCE_MS = 250;
// With no more than this left of the last frame, playing starts from the beginning.
const UNNOTICED_SECONDS = 0.25;
const HIDDEN_TICK_MS = 200;

/** A hidden tab has no animation frames. @param {boolean} evenIfHidden */
function nextTick(evenIfHidden) {
  return new Promise((resolve) => {
    const tick = () => (cancelAnimationFrame(frame), clearTimeout(timer), resolve(undefined));
    const frame = requestAnimationFrame(tick), timer = evenIfHidden ? setTimeout(tick, HIDDEN_TICK_MS) : undefined;
  });
}

export class Playback {
  paused = true;
  /** In seconds. */
  position = 0;
  /** The frame on show. */
  number = -1;
  #starved = false;
  /** While the position bar is held, the clock stands. */
  #held = false;
  /** Changes whenever playing should stop, or start afresh. */
  #turn = 0;
  /**
   * The latest jump, until it has landed.
   * @type {{request: FrameRequest, position: number, event: string, landed: Promise<void>} | undefined}
   */
  #jump;
  /** Moves that count from where that lands. @type {(() => void)[]} */
  #moves = [];
  /** @type {ArrayBuffer[]} */
  #spares = [];

  /** @param {Remote} remote @param {VideoInfo} info @param {Stage} stage @param {Soundtrack} [sound] */
  constructor(remote, info, stage, sound) {
    this.remote = remote;
    this.info = info;
    this.stage = stage;
    this.sound = sound;
  }

  /** Whether the picture is behind what has been asked for. */
  get waiting() {
    return this.#starved || (!!this.#jump && !this.#held);
  }

  play() {
    if (!this.paused) return;
    this.paused = false;
    const left = this.info.duration - this.position;
    if (!this.#jump && left <= (this.number === this.info.count - 1 ? UNNOTICED_SECONDS : 0)) this.goTo(0);
    else this.restart();
    this.stage.changed("play");
  }

  pause() {
    if (this.paused) return;
    this.paused = true;
    this.restart();
    this.stage.changed("pause");
  }

  /** @param {boolean} held */
  hold(held) {
    this.#held = held;
    this.restart();
  }

  /** Pause at just that frame. It settles once that one, or one asked for later, is on show. @param {number} number */
  seek(number) {
    this.pause();
    this.#moves = [];
    return this.#jumpTo({ number, direction: 0 });
  }

  /** @param {number} time */
  goTo(time) {
    this.#moves = [];
    this.#jumpToTime(time);
  }

  /** Show the first picture, which is no seek. @param {number} number */
  begin(number) {
    this.#jumpTo({ number, direction: number ? 0 : 1 }, 0, "");
  }

  /** @param {number} direction */
  step(direction) {
    this.pause();
    this.#move(() => this.#jumpTo({ number: this.number + direction, direction }));
  }

  /** @param {number} seconds */
  skip(seconds) {
    this.#move(() => this.#jumpToTime(this.position + seconds));
  }

  /** After a change to the quadtree's size. */
  redraw() {
    if (this.#jump) this.#jumpTo(this.#jump.request, this.#jump.position, this.#jump.event);
    else if (this.number >= 0) this.#jumpTo({ number: this.number, direction: 0 }, this.position, "");
  }

  /** @param {() => void} move */
  #move(move) {
    if (this.#jump) this.#moves.push(move);
    else move();
  }

  /** @param {number} time */
  #jumpToTime(time) {
    this.position = Math.min(Math.max(0, time), this.info.duration);
    // Several frames may share the first one's time.
    this.#jumpTo({ number: 0, time: this.position || undefined, direction: 1 }, this.position);
  }

  /** @param {FrameRequest} request @param {number} position If it is to be later than the frame's own time. */
  #jumpTo(request, position = 0, event = "seeked") {
    /** @type {Promise<void>} */
    const landed = this.#render(request).then((rendered) => {
      const isLatest = this.#jump?.landed === landed;
      if (rendered && isLatest) this.position = Math.max(position, rendered.time);
      if (rendered) this.#show(rendered);
      if (!isLatest) return rendered ? undefined : this.#jump?.landed;
      this.#jump = undefined;
      this.#moves.shift()?.();
      this.restart();
      this.stage.changed(event);
    }, (error) => {
      if (this.#jump?.landed === landed) this.#jump = undefined, this.#moves = [];
      this.#fail(error);
      throw error;
    });
    landed.catch(() => {}); // it has been shown, so only a script that waits for it need hear of it
    this.#jump = { request, position, event, landed };
    this.restart();
    this.stage.changed();
    return landed;
  }

  /** Forget the frames that were fetched ahead, as after a change of speed. */
  restart() {
    const turn = ++this.#turn;
    this.#starved = false;
    this.sound?.stop();
    if (!this.paused && !this.#held && !this.#jump) this.#run(() => turn === this.#turn);
  }

  /** Play on from the frame on show. @param {() => boolean} isCurrent */
  async #run(isCurrent) {
    const { width, height, duration } = this.info, { settings } = this.stage;
    const room = Math.min(MAX_FRAMES_AHEAD, Math.ceil(MAX_PIXELS_AHEAD / width / height));
    /** @type {RenderedFrame[]} */
    const coming = [];
    /** @type {number | undefined} */
    let number = this.number + 1;
    let asked = 0, exhausted = false, heard = performance.now(), ticked = heard;
    const askAhead = () => {
      while (isCurrent() && !exhausted && asked < REQUESTS_AT_ONCE && asked + coming.length < room) {
        if (!asked++) heard = performance.now();
        this.#render({ number, time: this.position, direction: 1, speed: settings.playbackRate }).then((rendered) => {
          asked--, heard = performance.now();
          if (rendered) coming.push(rendered);
          else exhausted = true;
          askAhead();
        }, (error) => isCurrent() && this.#fail(error));
        number = undefined;
      }
    };
    for (askAhead(); await nextTick(!!this.sound?.playable), isCurrent(); askAhead()) {
      const now = performance.now(), passed = (now - ticked) / 1000 * settings.playbackRate;
      this.#starved = asked > 0 && !coming.length && now > heard + PATIENCE_MS;
      if (this.#starved) this.sound?.stop();
      else this.#advance(passed);
      ticked = now;
      const dueCount = coming.findLastIndex((rendered) => Math.min(rendered.time, duration) <= this.position) + 1;
      const due = coming.splice(0, dueCount).pop();
      if (due) this.#show(due);
      else if (exhausted && this.position === duration) return this.#finish();
      else this.stage.changed();
    }
  }

  /** By the sound's clock, if that is running. @param {number} passed By the wall clock, in the video's seconds. */
  #advance(passed) {
    const heard = this.sound?.advance(this.position, this.stage.settings.playbackRate);
    this.position = Math.min(this.info.duration, heard ?? this.position + passed);
  }

  #finish() {
    if (this.stage.settings.loop) return this.goTo(0);
    this.pause();
    this.stage.changed("ended");
  }

  /** @param {FrameRequest} request */
  #render(request) {
    return this.remote.render({ ...request, spare: this.#spares.pop(), quadtreeSize: this.stage.quadtreeSize() });
  }

  /** @param {RenderedFrame} rendered */
  #show(rendered) {
    this.stage.draw(rendered);
    this.number = rendered.number;
    this.#spares.push(rendered.image.rgba); // fresh memory is slow to touch
    this.stage.changed("timeupdate");
  }

  /** @param {Error} error */
  #fail(error) {
    this.pause();
    this.stage.failed(error);
  }
}
