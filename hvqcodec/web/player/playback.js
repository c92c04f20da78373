// Which frame is on show when. It knows nothing of how the player looks.

/** @import { Remote } from "./remote.js" */
/** @import { Facts, Shot, Wish } from "../worker/projector.js" */

/**
 * @typedef {object} Stage
 * @property {{loop: boolean, playbackRate: number}} settings
 * @property {() => number[] | undefined} quadtreeSize
 * @property {(shot: Shot) => void} draw
 * @property {(event?: string) => void} changed
 * @property {(error: Error) => void} failed
 */

const MOST_SHOTS_AHEAD = 6, MOST_PIXELS_AHEAD = 2 ** 24;
// No screen is sure to show more.
const SHOTS_PER_SECOND = 60;
// After waiting this long for a frame, as for a slow network, the clock waits too.
const PATIENCE_MS = 250;

export class Playback {
  paused = true;
  ended = false;
  /** In seconds. */
  position = 0;
  /** The frame on show. */
  number = -1;
  #time = 0;
  /** While the position bar is held, the clock stands. */
  #held = false;
  /** Changes whenever what is under way should stop. */
  #turn = 0;
  /** The latest jump, until it has landed. @type {{wish: Wish, landed: Promise<void>} | undefined} */
  #jump;
  /** @type {ArrayBuffer | undefined} */
  #spare;

  /** @param {Remote} remote @param {Facts} facts @param {Stage} stage */
  constructor(remote, facts, stage) {
    this.remote = remote;
    this.facts = facts;
    this.stage = stage;
  }

  play() {
    if (!this.paused) return;
    this.paused = false;
    const atTheEnd = this.ended || this.#aim >= this.facts.count - 1;
    if (atTheEnd) this.goTo(0);
    else this.#resume();
    this.stage.changed("play");
  }

  pause() {
    if (this.paused) return;
    this.paused = true;
    this.#turn++;
    this.stage.changed("pause");
  }

  /** @param {boolean} held */
  hold(held) {
    if (held === this.#held) return;
    this.#held = held;
    this.#resume();
  }

  /** Pause at just that frame. It settles once that one, or one that was asked for later, is on show. @param {number} number */
  seek(number) {
    this.pause();
    return this.#jumpTo({ number, direction: 0 });
  }

  /** @param {number} direction */
  step(direction) {
    this.pause();
    const number = this.#aim + direction;
    if (number >= 0 && number < this.facts.count) this.#jumpTo({ number, direction });
  }

  /** @param {number} time */
  goTo(time) {
    this.position = Math.min(Math.max(0, time), this.facts.duration);
    this.#jumpTo({ number: 0, time: this.position || undefined, direction: 1 }, this.position);
  }

  /** After a change to the quadtree's size. While it plays, the next frames see to that. */
  redraw() {
    if (this.#jump) this.#jumpTo(this.#jump.wish, this.#jump.wish.time);
    else if (this.paused && this.number >= 0) this.#jumpTo({ number: this.number, direction: 0 }, this.position);
  }

  /** The frame that is on show, or is about to be. */
  get #aim() {
    const wish = this.#jump?.wish;
    if (wish?.time === undefined) return wish?.number ?? this.number;
    return wish.time >= this.facts.span ? this.facts.count - 1 : Math.min(this.number, this.facts.count - 2);
  }

  /** @param {Wish} wish @param {number} [position] If it is not to be the frame's own time. */
  #jumpTo(wish, position) {
    this.#turn++;
    this.ended = false;
    /** @type {Promise<void>} */
    const landed = this.#shoot(wish).then((shot) => {
      if (shot) this.#show(shot);
      if (this.#jump?.landed !== landed) return shot ? undefined : this.#jump?.landed;
      this.#jump = undefined;
      this.position = Math.max(position ?? 0, this.#time);
      this.#resume();
      this.stage.changed("seeked");
    }, (error) => {
      if (this.#jump?.landed === landed) this.#jump = undefined;
      this.#fail(error);
      throw error;
    });
    landed.catch(() => {}); // it has been shown, so only a script that waits for it need hear of it
    this.#jump = { wish, landed };
    return landed;
  }

  #resume() {
    const turn = ++this.#turn;
    if (!this.paused && !this.#held && !this.#jump) this.#run(() => turn === this.#turn);
  }

  /** Play on from the frame on show. @param {() => boolean} isCurrent */
  async #run(isCurrent) {
    const { width, height, duration } = this.facts, { settings } = this.stage;
    const room = Math.min(MOST_SHOTS_AHEAD, Math.ceil(MOST_PIXELS_AHEAD / width / height));
    /** @type {Shot[]} */
    const coming = [];
    let last = { number: this.number, time: this.#time }, fetching = false, exhausted = false;
    let asked = performance.now(), ticked = asked;
    const fetchAhead = async () => {
      for (fetching = true; isCurrent() && !exhausted && coming.length < room;) {
        const speed = settings.playbackRate, time = Math.max(this.position, last.time + speed / SHOTS_PER_SECOND);
        asked = performance.now();
        const shot = await this.#shoot({ number: last.number + 1, time, direction: 1, speed });
        if (shot) coming.push(last = shot);
        else exhausted = true;
      }
      fetching = false;
    };
    while (isCurrent()) {
      if (!fetching) fetchAhead().catch((error) => isCurrent() && this.#fail(error));
      await new Promise(requestAnimationFrame);
      if (!isCurrent()) return;
      const now = performance.now(), starved = fetching && !coming.length && now > asked + PATIENCE_MS;
      if (!starved) this.position = Math.min(duration, this.position + (now - ticked) / 1000 * settings.playbackRate);
      ticked = now;
      const due = coming.splice(0, coming.findLastIndex((shot) => Math.min(shot.time, duration) <= this.position) + 1)
        .pop();
      if (due) this.#show(due);
      else if (exhausted && !coming.length && this.position === duration) return this.#finish();
      else this.stage.changed();
    }
  }

  #finish() {
    if (this.stage.settings.loop) return this.goTo(0);
    this.ended = true;
    this.pause();
    this.stage.changed("ended");
  }

  /** @param {Wish} wish */
  #shoot(wish) {
    const spare = this.#spare;
    this.#spare = undefined;
    return this.remote.shoot({ ...wish, spare, quadtreeSize: this.stage.quadtreeSize() });
  }

  /** @param {Shot} shot */
  #show(shot) {
    this.stage.draw(shot);
    this.number = shot.number;
    this.#time = shot.time;
    this.#spare = shot.image.data.buffer;
    this.stage.changed("timeupdate");
  }

  /** @param {Error} error */
  #fail(error) {
    this.pause();
    this.stage.failed(error);
  }
}
