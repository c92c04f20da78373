// <hvq-video src="a.hvq">, which plays a .hvq file or a recording as <video controls> would: docs/browser.md.

import { wireControls } from "./player/controls.js";
import { Playback } from "./player/playback.js";
import { Remote } from "./player/remote.js";
import { View } from "./player/view.js";
import { Soundtrack } from "./sound/soundtrack.js";
/** @import { Stage } from "./player/playback.js" */

const SLOWEST = 1 / 16, FASTEST = 16, ABORT = "AbortError";

class HvqVideo extends HTMLElement {
  static observedAttributes = ["src", "loop", "muted", "quadtree", "width", "height"];

  #view = new View(this.attachShadow({ mode: "open", delegatesFocus: true }));
  #rate = 1;
  #volume = 1;
  /** @type {Error | null} */
  #error = null;
  /** Unlike other errors, this one is not over when the next frame comes. @type {Error | null} */
  #damage = null;
  /** From the start of loading. @type {{remote: Remote, loaded: Promise<Playback>} | undefined} */
  #load;
  /** From its end. @type {Playback | undefined} */
  #playback;
  /** Whether to play once it has loaded, if a script has said. @type {boolean | undefined} */
  #playWanted;
  /** Where to start once it has loaded, if a script has said. @type {number | undefined} */
  #timeWanted;
  /** Where it was when it left the page. */
  #resumeAt = 0;
  #leaving = false;

  constructor() {
    super();
    wireControls(this, this.#view, () => this.#playback);
    new ResizeObserver(() => this.quadtree && this.#playback?.redraw()).observe(this.#view.picture);
    this.#view.fit();
    this.#view.showSettings(this);
  }

  get src() {
    return this.getAttribute("src") ?? "";
  }

  set src(url) {
    this.setAttribute("src", url);
  }

  get autoplay() {
    return this.hasAttribute("autoplay");
  }

  set autoplay(on) {
    this.toggleAttribute("autoplay", !!on);
  }

  get loop() {
    return this.hasAttribute("loop");
  }

  set loop(on) {
    this.toggleAttribute("loop", !!on);
  }

  get quadtree() {
    return this.hasAttribute("quadtree");
  }

  set quadtree(on) {
    this.toggleAttribute("quadtree", !!on);
  }

  get muted() {
    return this.hasAttribute("muted");
  }

  set muted(on) {
    this.toggleAttribute("muted", !!on);
  }

  get volume() {
    return this.#volume;
  }

  set volume(volume) {
    if (!(volume >= 0 && volume <= 1)) throw new RangeError("volume must be 0 to 1");
    if (Number(volume) === this.#volume) return;
    this.#volume = Number(volume);
    this.#applyVolume();
  }

  get playbackRate() {
    return this.#rate;
  }

  set playbackRate(rate) {
    if (!(rate >= SLOWEST && rate <= FASTEST)) throw new RangeError(`playbackRate must be ${SLOWEST} to ${FASTEST}`);
    this.#rate = Number(rate);
    this.#view.showSettings(this);
    this.#playback?.restart();
  }

  get currentTime() {
    return this.#playback?.position ?? this.#timeWanted ?? 0;
  }

  set currentTime(seconds) {
    if (Number.isNaN(Number(seconds))) throw new TypeError("currentTime must be a number of seconds");
    if (!this.#playback) this.#timeWanted = Math.max(0, Number(seconds));
    this.#playback?.goTo(Number(seconds));
    this.#whenLoaded(() => {}).catch(() => {});
  }

  get duration() {
    return this.#playback?.duration ?? NaN;
  }

  get frameCount() {
    return this.#playback?.count ?? 0;
  }

  get frameNumber() {
    return this.#playback?.number ?? -1;
  }

  get live() {
    return !!this.#playback?.live;
  }

  set live(on) {
    this.#whenLoaded((playback) => on ? playback.goLive() : playback.live && playback.pause()).catch(() => {});
  }

  get paused() {
    return this.#playback?.paused ?? !this.#playWanted;
  }

  get error() {
    return this.#error;
  }

  get canvas() {
    return this.#view.picture;
  }

  async play() {
    this.#playWanted = true;
    await this.#whenLoaded((playback) => this.#playWanted && playback.play());
  }

  pause() {
    this.#playWanted = false;
    this.#playback?.pause();
  }

  /** Pause, and show that frame. @param {number} frameNumber */
  async seek(frameNumber) {
    this.#playWanted = false;
    await this.#whenLoaded((playback) => {
      if (Number.isInteger(frameNumber) && frameNumber >= 0 && frameNumber < this.frameCount) {
        return playback.seek(frameNumber);
      }
      throw new RangeError(`there is no frame ${frameNumber}: the video has ${this.frameCount}`);
    });
  }

  /** @param {string} name @param {string | null} before */
  attributeChangedCallback(name, before) {
    if (name === "src") {
      if (this.#load) this.#timeWanted = undefined; // it was meant for the video before
      this.#unload();
      this.#playWanted = undefined, this.#resumeAt = 0;
      if (this.src) this.#open();
    } else if (name === "muted") {
      if (this.muted !== (before !== null)) this.#applyVolume();
    } else if (name === "width" || name === "height") {
      this.#view.restyle();
    } else {
      this.#view.showSettings(this);
      if (name === "quadtree" && this.quadtree) this.#playback?.redraw();
    }
  }

  connectedCallback() {
    // What a script set before this element was defined hides the setter.
    for (const [name, value] of Object.entries(this)) {
      if (name in HvqVideo.prototype && Reflect.deleteProperty(this, name)) Reflect.set(this, name, value);
    }
    this.#leaving = false;
    this.#view.restyle();
    if (this.src) this.#open();
    if (this.autofocus) this.focus();
  }

  async disconnectedCallback() {
    this.#leaving = true;
    await null; // it may only be moving, or a script may have more for it to do
    if (!this.#leaving) return;
    this.#playWanted = false;
    if (this.frameNumber >= 0) this.#resumeAt = this.frameNumber;
    this.#unload();
  }

  /** At once, if it has. @param {(playback: Playback) => unknown} action */
  async #whenLoaded(action) {
    if (!this.src) throw new Error("there is no video: src is not set");
    this.#leaving = false;
    await action(this.#playback ?? await this.#open());
  }

  #open() {
    if (!this.#load) {
      const remote = new Remote();
      this.#load = { remote, loaded: this.#start(remote) };
      this.#load.loaded.catch((error) => this.#fail(error));
    }
    return this.#load.loaded;
  }

  /** @param {Remote} remote */
  async #start(remote) {
    const view = this.#view;
    view.say("status", "Loading…");
    const info = await remote.open(this.src, ({ notice, progress, info, place }) => {
      if (notice) this.#fail(this.#damage = new Error(notice));
      if (progress && !this.#playback) view.say("status", `Loading… ${progress}%`);
      if (info) this.#playback?.update(info, place);
    });
    /** @type {Stage} */
    const stage = {
      settings: this,
      quadtreeSize: () => view.quadtreeSize(),
      draw: (rendered) => {
        view.draw(rendered, this.live || this.frameNumber < 0);
        if (this.#error !== this.#damage) this.#showError(this.#damage);
      },
      soundtrack: (track) => {
        view.say("note", "");
        const duration = info.growing || info.recording ? Infinity : info.duration;
        const sound = track && new Soundtrack(remote, track, duration, (reason) => {
          view.say("note", reason);
          this.#changed();
        });
        sound?.setLevel(this.#level);
        return sound;
      },
      changed: (event) => this.#changed(event),
      failed: (error) => this.#fail(error),
    };
    const playback = this.#playback = new Playback(remote, info, stage), plays = this.#playWanted ?? this.autoplay;
    view.fit(info);
    if (this.#timeWanted) playback.goTo(this.#timeWanted);
    else if (this.#timeWanted === 0) playback.begin(0);
    else if (!info.recording?.live) playback.begin(this.#resumeAt);
    else if (plays) playback.goLive();
    else playback.begin(Math.max(0, info.count - 1));
    this.#timeWanted = undefined;
    if (plays) playback.play();
    this.#changed("loadedmetadata");
    return playback;
  }

  #unload() {
    this.#playback?.pause();
    this.#playback?.sound?.close();
    this.#load?.remote.close(new DOMException("the video was replaced or removed", ABORT));
    this.#load = this.#playback = undefined;
    this.#showError(this.#damage = null);
    this.#view.fit();
    this.#view.say("status", "");
    this.#view.say("note", "");
    this.#changed();
  }

  get #level() {
    return this.muted ? 0 : this.#volume;
  }

  #applyVolume() {
    this.#playback?.sound?.setLevel(this.#level);
    this.#changed("volumechange");
  }

  /** @param {string} [event] */
  #changed(event) {
    this.#view.showState(this.#playback);
    this.#view.showSound(this, this.#playback?.sound);
    // Later, so that a listener which steers the player never finds it in the middle of a change.
    if (event) queueMicrotask(() => this.dispatchEvent(new Event(event)));
  }

  /** @param {Error} error */
  #fail(error) {
    if (error.name === ABORT) return;
    this.#showError(error);
    this.#view.say("status", "");
    this.#changed("error");
  }

  /** @param {Error | null} error */
  #showError(error) {
    this.#error = error;
    this.#view.say("message", error?.message ?? "");
  }
}

// A notebook has a copy of the player in each output.
if (!customElements.get("hvq-video")) customElements.define("hvq-video", HvqVideo);
