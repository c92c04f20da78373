// What the buttons, the sliders and the keys do.

import { SPEEDS } from "./markup.js";
/** @import { Playback } from "./playback.js" */
/** @import { View } from "./view.js" */

const JUMP_SECONDS = 5, ROUNDING = 1e-6;
/** Each action's keys. One that has a button has that button's id. */
const KEYS = {
  play: [" ", "k"],
  back: [","],
  on: ["."],
  earlier: ["ArrowLeft", "a"],
  later: ["ArrowRight", "d"],
  faster: ["ArrowUp", "]"],
  slower: ["ArrowDown", "["],
  start: ["Home", "r"],
  end: ["End"],
  mute: ["m"],
  loop: ["l"],
  tree: ["t"],
  full: ["f"],
};

/**
 * @param {HTMLElement & {loop: boolean, quadtree: boolean, playbackRate: number, muted: boolean, volume: number}} host
 * @param {View} view
 * @param {() => Playback | undefined} current
 */
export function wireControls(host, view, current) {
  /** @type {Record<string, (playback: Playback) => unknown>} */
  const actions = {
    play: (playback) => playback.paused ? playback.play() : playback.pause(),
    back: (playback) => playback.step(-1),
    on: (playback) => playback.step(1),
    earlier: (playback) => playback.skip(-JUMP_SECONDS),
    later: (playback) => playback.skip(JUMP_SECONDS),
    faster: () => host.playbackRate = SPEEDS.find((speed) => speed > host.playbackRate) ?? host.playbackRate,
    slower: () => host.playbackRate = SPEEDS.findLast((speed) => speed < host.playbackRate) ?? host.playbackRate,
    start: (playback) => playback.goTo(0),
    end: (playback) => playback.goTo(Infinity),
    mute: ({ sound }) => {
      if (!sound?.playable || sound.unblock()) return;
      host.muted = !host.muted && host.volume > 0;
      host.volume ||= 1;
    },
    loop: () => host.loop = !host.loop,
    tree: () => host.quadtree = !host.quadtree,
    full: () => (host.matches(":fullscreen") ? document.exitFullscreen() : host.requestFullscreen?.())?.catch(() => {}),
  };
  const act = (/** @type {string} */ name) => {
    const playback = current();
    if (playback) actions[name](playback);
  };
  const { bar, speed, volume } = view, stage = view.part("stage");

  for (const button of view.root.querySelectorAll("button")) {
    button.onclick = () => act(button.id);
    // So that space still means pause after a click.
    button.onmousedown = (event) => (event.preventDefault(), stage.focus({ preventScroll: true }));
  }
  // Someone who clicks on a video that was not allowed its sound wants to hear it, and not to pause it.
  stage.onclick = () => {
    if (current()?.paused || !current()?.sound?.unblock()) act("play");
  };
  stage.ondblclick = () => act("full");
  view.part("message").onclick = (event) => (event.stopPropagation(), current() && view.say("message", ""));
  view.part("note").onclick = (event) => (event.stopPropagation(), view.say("note", ""));
  volume.oninput = () => Object.assign(host, { volume: volume.valueAsNumber, muted: false });
  speed.onchange = () => host.playbackRate = Number(speed.value);

  // The video may have grown since the bar was taken hold of.
  bar.oninput = () => current()?.goTo(bar.valueAsNumber > Number(bar.max) - ROUNDING ? Infinity : bar.valueAsNumber);
  bar.onpointerdown = () => {
    const released = new AbortController();
    const release = () => (released.abort(), current()?.hold(false));
    for (const name of ["pointerup", "pointercancel"]) {
      host.ownerDocument.addEventListener(name, release, { capture: true, signal: released.signal });
    }
    current()?.hold(true);
  };

  host.addEventListener("keydown", (event) => {
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key, target = event.composedPath()[0];
    const [name] = Object.entries(KEYS).find(([, keys]) => keys.includes(key)) ?? [];
    const isTheControlsOwn = target === speed
      ? /^Arrow(Up|Down)/.test(key)
      : target === volume
      ? /^(Arrow|Home|End)/.test(key)
      : target instanceof HTMLButtonElement && key === " ";
    const isShortcut = (event.ctrlKey || event.altKey || event.metaKey) && !event.getModifierState("AltGraph");
    if (!name || isTheControlsOwn || isShortcut) return;
    event.preventDefault();
    event.stopPropagation();
    // A key that is held down must not run ahead of the pictures.
    if (!(event.repeat && current()?.waiting)) act(name);
  });
}
