// What a player shows: the picture, the quadtree, messages, and the state of its controls.

import { MARKUP, SPEEDS, STYLE } from "./markup.js";
/** @import { Soundtrack } from "../sound/soundtrack.js" */
/** @import { VideoInfo, Image, RenderedFrame } from "../worker/renderer.js" */
/** @import { Playback } from "./playback.js" */

const MAX_QUADTREE_SIDE = 4096, MAX_STRETCH = 100;

export class View {
  /** CSS for the video's own size. */
  #natural = "";

  /** @param {ShadowRoot} root */
  constructor(root) {
    root.innerHTML = MARKUP;
    this.root = root;
    this.picture = /** @type {HTMLCanvasElement} */ (this.part("picture"));
    this.quadtree = /** @type {HTMLCanvasElement} */ (this.part("quadtree"));
    this.bar = /** @type {HTMLInputElement} */ (this.part("bar"));
    this.volume = /** @type {HTMLInputElement} */ (this.part("volume"));
    this.speed = /** @type {HTMLSelectElement} */ (this.part("speed"));
    this.part("full").hidden = !document.fullscreenEnabled;
  }

  /** @param {string} id */
  part(id) {
    return /** @type {HTMLElement} */ (this.root.getElementById(id));
  }

  /** @param {"status" | "message" | "note" | "clock" | "number"} id @param {string} text */
  say(id, text) {
    if (this.part(id).textContent !== text) this.part(id).textContent = text;
  }

  /** Make room for a video, or for none. @param {VideoInfo} [info] */
  fit(info) {
    this.picture.width = info?.width ?? 0;
    this.picture.height = info?.height ?? 0;
    this.quadtree.width = 0;
    this.bar.max = String(info?.duration ?? 0);
    for (const control of this.root.querySelectorAll("button, input, select")) {
      control.toggleAttribute("disabled", !info);
    }
    if (!info) return;
    const width = info.width * Math.min(Math.max(info.aspect, 1 / MAX_STRETCH), MAX_STRETCH);
    this.#natural = `--width: ${width}px; --shape: ${width / info.height};`;
    this.restyle();
  }

  /** A sheet, unlike a style element, passes any content security policy. But it belongs to one document. */
  restyle() {
    const { host } = this.root, { defaultView } = host.ownerDocument;
    if (!defaultView) return;
    const given = ["width", "height"].map((side) => {
      const [, length, percent] = /^(\d+)(%?)/.exec(host.getAttribute(side) ?? "") ?? [];
      return length ? `${side}: ${length}${percent || "px"};` : "";
    });
    const sheet = new defaultView.CSSStyleSheet();
    sheet.replaceSync(`${STYLE} :host { ${this.#natural} ${given.join("")} }`);
    this.root.adoptedStyleSheets = [sheet];
  }

  /** In the screen's own pixels, so that its lines are sharp. Nothing if it is not on show. */
  quadtreeSize() {
    if (this.quadtree.hidden) return;
    const { clientWidth, clientHeight, width, height } = this.picture;
    const sides = clientWidth ? [clientWidth, clientHeight].map((side) => side * devicePixelRatio) : [width, height];
    return sides.map((side) => Math.min(Math.ceil(side) || 1, MAX_QUADTREE_SIDE));
  }

  /** @param {RenderedFrame} rendered */
  draw({ image, quadtree }) {
    put(this.picture, image);
    put(this.quadtree, quadtree);
  }

  /** @param {{loop: boolean, quadtree: boolean, playbackRate: number}} settings */
  showSettings({ loop, quadtree, playbackRate }) {
    this.part("loop").setAttribute("aria-pressed", String(loop));
    this.part("tree").setAttribute("aria-pressed", String(quadtree));
    this.quadtree.hidden = !quadtree;
    const speeds = [...new Set([...SPEEDS, playbackRate])].sort((a, b) => a - b);
    this.speed.replaceChildren(...speeds.map((speed) => new Option(`${+speed.toFixed(2)}×`, String(speed))));
    this.speed.value = String(playbackRate);
  }

  /** @param {{muted: boolean, volume: number}} settings @param {Soundtrack} [sound] */
  showSound({ muted, volume }, sound) {
    const silent = String(muted || !volume || !!sound?.blocked), mute = this.part("mute");
    this.part("controls").classList.toggle("audible", !!sound?.playable);
    if (mute.getAttribute("aria-pressed") !== silent) mute.setAttribute("aria-pressed", silent);
    this.volume.valueAsNumber = muted ? 0 : volume;
  }

  /** @param {Playback} [playback] */
  showState(playback) {
    const action = playback?.paused === false ? "Pause" : "Play", play = this.part("play");
    if (play.getAttribute("aria-label") !== action) {
      play.setAttribute("aria-label", action);
      play.title = `${action} (space)`;
    }
    const position = playback?.position ?? 0, duration = playback?.info.duration ?? 0;
    if (playback) this.say("status", playback.waiting ? "Loading…" : "");
    this.bar.valueAsNumber = position;
    this.bar.setAttribute("aria-valuetext", clock(position, duration));
    this.say("clock", playback ? `${clock(position, duration)} / ${clock(duration, duration)}` : "");
    this.say("number", playback && playback.number >= 0 ? `frame ${playback.number}` : "");
  }
}

/** @param {HTMLCanvasElement} canvas @param {Image} [image] */
function put(canvas, image) {
  const width = image?.width ?? 0, height = image?.height ?? 0;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  if (image) {
    canvas.getContext("2d")?.putImageData(new ImageData(new Uint8ClampedArray(image.rgba), width, height), 0, 0);
  }
}

/**
 * With tenths of a second in a short video, and hours in a long one.
 * @param {number} seconds @param {number} duration
 */
function clock(seconds, duration) {
  const tenths = Math.floor(10 * seconds + 1e-3), whole = Math.floor(tenths / 10), minutes = Math.floor(whole / 60);
  const padded = (/** @type {number} */ count) => String(count % 60).padStart(2, "0");
  if (duration >= 3600) return `${Math.floor(minutes / 60)}:${padded(minutes)}:${padded(whole)}`;
  return `${minutes}:${padded(whole)}${duration < 60 ? `.${tenths % 10}` : ""}`;
}
