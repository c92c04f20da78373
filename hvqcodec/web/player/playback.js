// Which frame is on show when. It knows nothing of how the player looks.

import { Live } from "./live.js";
import { FrameQueue } from "./queue.js";
/** @import { Track } from "../file/description.js" */
/** @import { Remote } from "./remote.js" */
/** @import { Soundtrack } from "../sound/soundtrack.js" */
/** @import { Levels } from "../worker/false-colour.js" */
/** @import { VideoInfo, RenderedFrame, FrameRequest } from "../worker/renderer.js" */

/**
 * @typedef {object} Stage
 * @property {{loop: boolean, playbackRate: number}} settings
 * @property {() => number[] | undefined} quadtreeSize
 * @property {(rendered: RenderedFrame) => void} draw
 * @property {(track?: Track) => Soundtrack | undefined} soundtrack
 * @property {(event?: string) => void} changed
 * @property {(error: Error) => void} failed
 */

// After waiting this long for a frame, as for a slow network, the clock waits too.
const PATIENCE_MS = 250;
// With no more than this left of the last frame, playing starts from the beginning.
const UNNOTICED_SECONDS = 0.25;
const HIDDEN_TICK_MS = 200;
// In a recording, a picture that has stood this long, and would stand as long again, is at a gap.
const GAP_SECONDS = 1;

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
  /** When that was taken, in a recording. @type {number | undefined} */
  date;
  /** While the position bar is held, the clock stands. */
  held = false;
  #shownTime = 0;
  /**
   * Those of a 16-bit picture on show. Playing and stepping go on from them, and other jumps do not.
   * @type {Levels | undefined}
   */
  #levels;
  /** @type {Live | undefined} */
  #live;
  /**
   * From going live until a stored frame is shown. The position and the number are then estimates, and this finds the
   * place. It is Infinity before the first picture.
   * @type {number | undefined}
   */
  #liveDate;
  #starved = false;
  /** While it plays what is stored. @type {FrameQueue | undefined} */
  #queue;
  /**
   * The latest jump, until it has landed.
   * @type {{request: FrameRequest, position: number, event: string, landed: Promise<void>} | undefined}
   */
  #jump;
  /** Moves that count from where that lands. @type {(() => void)[]} */
  #moves = [];
  /** @type {ArrayBuffer[]} */
  #spares = [];

  /** @param {Remote} remote @param {VideoInfo} info @param {Stage} stage */
  constructor(remote, info, stage) {
    this.remote = remote;
    this.info = info;
    this.stage = stage;
    this.sound = stage.soundtrack(info.track);
  }

  /** The live picture is ahead of what is known to be stored. */
  get duration() {
    return Math.max(this.info.duration, this.position);
  }

  get count() {
    return Math.max(this.info.count, this.number + 1);
  }

  /** The earliest time that has not been deleted. */
  get start() {
    return this.info.recording?.start ?? 0;
  }

  get live() {
    return !!this.#live;
  }

  /** Whether the picture is behind what has been asked for. */
  get waiting() {
    return this.#starved || (!!this.#jump && !this.held);
  }

  /** What to say over the picture. */
  get status() {
    if (!this.waiting) return this.#live?.status ?? "";
    return this.#jump || this.position < this.info.duration ? "Loading…" : "Waiting for more…";
  }

  play() {
    if (!this.paused) return;
    const hasNoPlace = !this.#jump && (this.number < 0 || this.#liveDate === Infinity);
    if (hasNoPlace && this.info.recording?.live) return this.goLive();
    this.paused = false;
    const left = this.info.duration - this.position;
    const isOver = !this.info.growing && left <= (this.number === this.info.count - 1 ? UNNOTICED_SECONDS : 0);
    this.#findPlace();
    if (!this.#jump && isOver) this.goTo(0);
    else this.restart();
    this.stage.changed("play");
  }

  pause() {
    if (this.paused) return;
    this.paused = true;
    this.#leaveLive();
    this.restart();
    this.stage.changed("pause");
  }

  /** If there is a live stream. @param {string} [event] For when its picture is on show. */
  goLive(event) {
    if (!this.info.recording?.live) return;
    if (this.#live) return this.stage.changed(event);
    const wasPaused = this.paused;
    this.#jump = undefined, this.#moves = [];
    this.#stop();
    this.paused = false, this.position = this.duration, this.#liveDate = Infinity, this.#levels = undefined;
    this.#live = new Live(this.remote, {
      render: (time) => this.remote.renderLive(this.#equipped({ time, levels: this.#levels })),
      show: (rendered) => {
        this.position = rendered.time;
        this.#show(rendered);
        this.#liveDate = rendered.date;
        if (event) this.stage.changed(event), event = undefined;
      },
      sound: () => this.sound,
      changed: () => this.stage.changed(),
    });
    this.stage.changed(wasPaused ? "play" : undefined);
  }

  /**
   * When the video has grown, or lost its oldest part.
   * @param {VideoInfo} info @param {{time: number, number: number}} [place] A better estimate of the live picture's.
   */
  update(info, place) {
    if (place && this.#live) this.position = place.time, this.number = place.number;
    const isResized = info.duration !== this.info.duration;
    this.info = info;
    this.stage.changed(isResized ? "durationchange" : undefined);
  }

  /** @param {boolean} held */
  hold(held) {
    this.held = held;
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
    this.#findPlace();
    this.#move(() => this.#jumpTo({ number: this.number + direction, direction, levels: this.#levels }));
  }

  /** @param {number} seconds */
  skip(seconds) {
    this.#move(() => this.#jumpToTime(this.position + seconds));
  }

  /** After a change to the quadtree's size. */
  redraw() {
    if (this.#jump) this.#jumpTo(this.#jump.request, this.#jump.position, this.#jump.event);
    else if (this.#liveDate !== undefined) this.#findPlace();
    else if (this.number >= 0) this.#showAgain({ number: this.number, direction: 0 }, this.position);
  }

  /** @param {FrameRequest} request @param {number} position */
  #showAgain(request, position) {
    this.#jumpTo({ ...request, levels: this.#levels, keepsLevels: true }, position, "");
  }

  /** Go to where a live picture that was paused is stored. Pausing does not, so that the picture stays. */
  #findPlace() {
    if (this.#liveDate === undefined || this.#live || this.#jump) return;
    this.#showAgain({ number: 0, time: this.position, date: this.#liveDate, direction: 1 }, 0);
  }

  #leaveLive() {
    this.#live?.close();
    this.#live = undefined;
  }

  /** @param {() => void} move */
  #move(move) {
    if (this.#jump) this.#moves.push(move);
    else move();
  }

  /** @param {number} time */
  #jumpToTime(time) {
    if (this.info.recording?.live && time && time >= this.duration) return this.goLive("seeked");
    this.position = Math.min(Math.max(this.start, time), this.duration);
    // Several frames may share the first one's time.
    this.#jumpTo({ number: 0, time: this.position || undefined, direction: 1 }, this.position);
  }

  /** @param {FrameRequest} request @param {number} position If it is to be later than the frame's own time. */
  #jumpTo(request, position = 0, event = "seeked") {
    this.#leaveLive();
    /** @type {Promise<void>} */
    const landed = this.#render(request).then((rendered) => {
      const isLatest = this.#jump?.landed === landed;
      if (rendered && isLatest) this.position = Math.max(position, rendered.time);
      if (rendered && this.#jump) this.#show(rendered);
      if (!isLatest) return rendered ? undefined : this.#jump?.landed;
      this.#jump = undefined;
      this.#moves.shift()?.();
      this.restart();
      this.stage.changed(event);
    }, (error) => {
      if (this.#jump?.landed === landed) this.#jump = undefined, this.#moves = [];
      if (!this.#live) this.#fail(error);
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
    if (this.#live) return;
    this.#stop();
    if (!this.paused && !this.held && !this.#jump) this.#run();
  }

  #stop() {
    this.#queue?.close();
    this.#queue = undefined, this.#starved = false;
    this.sound?.stop();
  }

  /** Play on from the frame on show. */
  async #run() {
    const { settings } = this.stage, first = [{ number: this.number + 1, levels: this.#levels }];
    const queue = this.#queue = new FrameQueue(
      () => this.info,
      () => this.#render({ ...first.pop(), time: this.position, direction: 1, speed: settings.playbackRate }),
      (error) => this.#fail(error),
    );
    let ticked = performance.now();
    for (queue.fill(); await nextTick(!!this.sound?.playable), queue === this.#queue; queue.fill()) {
      const now = performance.now(), { duration, growing, recording } = this.info, [next] = queue.frames;
      this.#starved = !next && (queue.waited > PATIENCE_MS || (growing && this.position >= duration));
      if (this.#starved) this.sound?.stop();
      else this.#advance((now - ticked) / 1000 * settings.playbackRate);
      if (recording && next) this.#skipGap(next.time);
      ticked = now;
      const due = queue.take(this.position);
      if (due) this.#show(due);
      else if (queue.ended && recording?.live) return this.#catchUp();
      else if (queue.ended && !growing && this.position === duration) return this.#finish();
      else this.stage.changed();
    }
  }

  /** One within a segment, or where segments have been deleted. @param {number} next The next frame's time. */
  #skipGap(next) {
    if (Math.min(this.position - this.#shownTime, next - this.position) < GAP_SECONDS) return;
    this.position = next;
    this.sound?.stop();
  }

  /** By the sound's clock, if that is running. @param {number} passed By the wall clock, in the video's seconds. */
  #advance(passed) {
    const heard = this.sound?.advance(this.position, this.stage.settings.playbackRate);
    this.position = Math.min(this.info.duration, heard ?? this.position + passed);
  }

  #catchUp() {
    this.goLive();
    this.stage.settings.playbackRate = 1;
  }

  #finish() {
    if (this.stage.settings.loop) return this.goTo(0);
    this.pause();
    this.stage.changed("ended");
  }

  /** @param {FrameRequest} request */
  #render(request) {
    return this.remote.render(this.#equipped(request));
  }

  /** @template Request @param {Request} request */
  #equipped(request) {
    return { ...request, spare: this.#spares.pop(), quadtreeSize: this.stage.quadtreeSize() };
  }

  /** @param {RenderedFrame} rendered */
  #show(rendered) {
    this.stage.draw(rendered);
    this.number = rendered.number, this.date = rendered.date, this.#shownTime = rendered.time;
    this.#levels = rendered.levels, this.#liveDate = undefined;
    if (this.info.recording && rendered.track?.format !== this.sound?.track.format) {
      this.sound?.close();
      this.sound = this.stage.soundtrack(rendered.track);
    }
    this.#spares.push(rendered.image.rgba); // fresh memory is slow to touch
    this.stage.changed("timeupdate");
  }

  /** @param {Error} error */
  #fail(error) {
    this.pause();
    this.stage.failed(error);
  }
}
