// What a player shows: the picture, the quadtree, messages, and the state of its controls.

import { MARKUP, SPEEDS, STYLE } from "./markup.js";
/** @import { Soundtrack } from "../sound/soundtrack.js" */
/** @import { VideoInfo, Image, RenderedFrame } from "../worker/renderer.js" */
/** @import { Playback } from "./playback.js" */

const MAX_QUADTREE_SIDE = 4096, MAX_STRETCH = 100;
const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
const TIME_OF_DAY = new Intl.DateTimeFormat(undefined, { timeStyle: "medium" });

export class View {
  /** CSS for the video's own size. */
  #natural = "";
  /** What the marks on the bar were drawn for. @type {VideoInfo | undefined} */
  #marked;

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
    for (const control of this.root.querySelectorAll("button, input, select")) {
      control.toggleAttribute("disabled", !info);
    }
    if (info?.width) this.#resize(info, info.aspect);
  }

  /** @param {{width: number, height: number}} size @param {number} aspect */
  #resize(size, aspect) {
    const width = stretched(size.width, aspect), natural = `--width: ${width}px; --shape: ${width / size.height};`;
    if (natural === this.#natural) return;
    this.#natural = natural;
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

  /**
   * A recording's pictures may differ in size. If the player changed with them, its bar would move while it is dragged.
   * @param {RenderedFrame} rendered @param {boolean} resizes
   */
  draw({ image, quadtree, aspect }, resizes) {
    const shape = String(stretched(image.width, aspect) / image.height);
    for (const { style } of [this.picture, this.quadtree]) style.setProperty("--shape", shape);
    if (resizes) this.#resize(image, aspect);
    put(this.picture, image);
    put(this.quadtree, quadtree);
  }

  /** @param {{loop: boolean, quadtree: boolean, playbackRate: number}} settings */
  showSettings({ loop, quadtree, playbackRate }) {
    this.#press("loop", loop);
    this.#press("tree", quadtree);
    this.quadtree.hidden = !quadtree;
    const speeds = [...new Set([...SPEEDS, playbackRate])].sort((a, b) => a - b);
    this.speed.replaceChildren(...speeds.map((speed) => new Option(`${+speed.toFixed(2)}×`, String(speed))));
    this.speed.value = String(playbackRate);
  }

  /** @param {{muted: boolean, volume: number}} settings @param {Soundtrack} [sound] */
  showSound({ muted, volume }, sound) {
    this.part("controls").classList.toggle("audible", !!sound?.playable);
    this.#press("mute", muted || !volume || !!sound?.blocked);
    this.volume.valueAsNumber = muted ? 0 : volume;
  }

  /** @param {Playback} [playback] */
  showState(playback) {
    const action = playback?.paused === false ? "Pause" : "Play", play = this.part("play");
    if (play.getAttribute("aria-label") !== action) {
      play.setAttribute("aria-label", action);
      play.title = `${action} (space)`;
    }
    this.part("controls").classList.toggle("camera", !!playback?.info.recording?.live);
    this.#press("end", !!playback?.live);
    if (playback) this.say("status", playback.status);
    const [first, second] = playback ? readout(playback) : ["", ""];
    this.say("clock", first);
    this.say("number", second);
    this.#showBar(playback);
  }

  /** @param {Playback} [playback] */
  #showBar(playback) {
    const { bar } = this, { start = 0, position = 0, duration = 0, info, date } = playback ?? {};
    if (!playback?.held) bar.min = String(start), bar.max = String(duration);
    bar.valueAsNumber = playback?.live ? duration : position;
    bar.setAttribute("aria-valuetext", date === undefined ? clock(position, duration) : dateOf(date).join(" "));
    if (info === this.#marked || playback?.held) return;
    this.#marked = info;
    const shares = info?.recording?.gaps.map((time) => (100 * (time - start) / (duration - start)).toFixed(1));
    this.part("gaps").replaceChildren(...[...new Set(shares)].map(markAt));
  }

  /** @param {string} id @param {boolean} pressed */
  #press(id, pressed) {
    const button = this.part(id);
    if (button.getAttribute("aria-pressed") !== String(pressed)) button.setAttribute("aria-pressed", String(pressed));
  }
}

/** @param {number} width @param {number} aspect */
function stretched(width, aspect) {
  return width * Math.min(Math.max(aspect, 1 / MAX_STRETCH), MAX_STRETCH);
}

/** @param {string} percent */
function markAt(percent) {
  const mark = document.createElement("span");
  mark.style.left = `${percent}%`;
  return mark;
}

/** The two parts of the label. @param {Playback} playback */
function readout({ info, date, position, duration, number }) {
  if (info.recording) return date === undefined ? ["", ""] : dateOf(date);
  return [`${clock(position, duration)} / ${clock(duration, duration)}`, number >= 0 ? `frame ${number}` : ""];
}

/** The local time of day, and the day. @param {number} seconds Since 1970. */
function dateOf(seconds) {
  const date = new Date(1000 * seconds);
  return isNaN(date.getTime()) ? ["", ""] : [TIME_OF_DAY.format(date), DAY.format(date)];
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
