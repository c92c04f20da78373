// The player's markup and style. Nothing of a file or its name ever goes into these.

/** @type {(path: string, name?: string) => string} */
const icon = (path, name = "") =>
  `<svg class="${name}" viewBox="0 0 24 24" aria-hidden="true"><path d="${path}"/></svg>`;
/** @type {(id: string, label: string, key: string, icons: string) => string} */
const button = (id, label, key, icons) =>
  `<button id="${id}" aria-label="${label}" title="${label} (${key})">${icons}</button>`;

export const SPEEDS = [0.25, 0.5, 1, 2, 4, 8, 16];

const PLAY = button(
  "play",
  "Play",
  "space",
  icon("M8 5v14l11-7z", "solid idle") + icon("M7 5h3v14H7zM14 5h3v14h-3z", "solid busy"),
);
const BACK = button("back", "Previous frame", ",", icon("M7 7v10M17 7v10l-7-5z", "solid"));
const ON = button("on", "Next frame", ".", icon("M17 7v10M7 7v10l7-5z", "solid"));
const LOOP = button(
  "loop",
  "Loop",
  "l",
  icon("M4 12V10a3 3 0 0 1 3-3h12M16 4l3 3-3 3M20 12v2a3 3 0 0 1-3 3H5M8 20l-3-3 3-3"),
);
const MUTE = button(
  "mute",
  "Mute",
  "m",
  icon("M4 10v4h3l4 4V6l-4 4zM15 9a4 4 0 0 1 0 6M17.5 6a8 8 0 0 1 0 12", "idle") +
    icon("M4 10v4h3l4 4V6l-4 4zM15 9l6 6M21 9l-6 6", "busy"),
);
const LIVE = button("end", "Live", "End", "Live");
const TREE = button("tree", "Quadtree", "t", icon("M4 4h16v16H4zM12 4v16M4 12h16M16 12v8M12 16h8"));
const FULL = button("full", "Full screen", "f", icon("M4 9V4h5M15 4h5v5M20 15v5h-5M9 20H4v-5"));

export const MARKUP = `<div id="player">
<div id="stage" tabindex="0" role="group" aria-label="Video player">
  <canvas id="picture" width="0" height="0"></canvas>
  <canvas id="quadtree" width="0" height="0" hidden></canvas>
  <p id="status" role="status"></p>
  <p id="message" role="alert" title="Click to hide"></p>
  <p id="note" role="status" title="Click to hide"></p>
</div>
<div id="controls">
  <span id="timeline">
    <input id="bar" type="range" min="0" max="0" step="any" value="0" aria-label="Position">
    <span id="gaps"></span>
  </span>
  ${PLAY}${BACK}${ON}
  <span id="readout"><span id="clock"></span><span id="number"></span></span>
  <span id="sound">${MUTE}<input id="volume" type="range" max="1" step="0.05" aria-label="Volume"></span>
  <select id="speed" aria-label="Speed" title="Speed (up and down)"></select>
  ${LIVE}${LOOP}${TREE}${FULL}
</div>
</div>`;

/** Each player sets --width and --shape for its own video. */
export const STYLE = `
:host {
  --width: 480px; --shape: 16 / 9; --accent: #ffaa00;
  display: inline-block; vertical-align: top; max-width: 100%;
  background: #000; color: #eee; color-scheme: dark; font: 13px/1.4 system-ui, sans-serif; text-align: left;
}
:host([hidden]), [hidden], p:empty { display: none; }
#player {
  display: flex; flex-direction: column; container-type: inline-size;
  width: max(var(--width), 320px); min-width: 100%; max-width: 100%; height: 100%; max-height: inherit;
}
#stage {
  position: relative; flex: auto; height: clamp(90px, 100cqw / (var(--shape)), max(100vh - 60px, 480px));
  container-type: size; overflow: hidden; outline: none;
}
canvas {
  position: absolute; inset: 0; margin: auto; min-width: 1px; min-height: 1px;
  width: min(100cqw, 100cqh * var(--shape)); height: min(100cqh, 100cqw / (var(--shape)));
}
p { position: absolute; margin: 0; padding: 6px 10px; overflow-wrap: anywhere; }
p::first-letter { text-transform: uppercase; }
#status {
  top: 50%; left: 50%; translate: -50% -50%; border-radius: 4px; background: #000b; animation: late 0.5s step-end;
}
@keyframes late { from { opacity: 0; } }
#message { inset: 0 0 auto; background: #7a1c1cee; cursor: pointer; }
#note { inset: auto 0 0; background: #33373eee; cursor: pointer; }
#controls { display: flex; flex: none; flex-wrap: wrap; align-items: center; padding: 0 6px 4px; background: #1b1d21; }
#timeline { position: relative; display: flex; flex: 0 0 calc(100% - 12px); margin: 2px 6px 0; }
#bar { flex: 1; width: 0; height: 22px; margin: 0; accent-color: var(--accent); cursor: pointer; }
#gaps { position: absolute; inset: 4px 9px 4px 7px; pointer-events: none; }
#gaps * { position: absolute; width: 2px; height: 100%; background: #eee; }
#readout {
  flex: 1 1 0; min-width: 0; padding: 0 6px; overflow: hidden; white-space: nowrap; font-variant-numeric: tabular-nums;
}
#number { margin-left: 12px; color: #a4a9b3; }
#sound { display: none; flex: none; align-items: center; width: 96px; }
.audible #sound { display: flex; }
#volume { flex: 1; width: 0; margin: 0 6px 0 0; accent-color: #eee; cursor: pointer; }
select { text-align: right; }
button, select {
  height: 32px; border: 0; border-radius: 4px; background: #1b1d21; color: inherit; font: inherit; cursor: pointer;
}
button { display: grid; width: 32px; padding: 0; place-items: center; }
button:hover, select:hover { background: #33373e; }
button[aria-pressed="true"] { color: var(--accent); }
#end, .camera #loop { display: none; }
.camera #end { display: flex; gap: 5px; width: auto; padding: 0 8px; color: #a4a9b3; }
#end::before { content: ""; width: 8px; height: 8px; border-radius: 50%; background: currentColor; }
.camera #end[aria-pressed="true"] { color: #ff5a52; }
#controls :disabled { opacity: 0.4; pointer-events: none; }
#controls :focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
#stage:focus-visible + #controls { box-shadow: inset 0 -2px var(--accent); }
svg {
  width: 20px; height: 20px;
  fill: none; stroke: currentColor; stroke-width: 1.8; stroke-linejoin: round; stroke-linecap: round;
}
.solid { fill: currentColor; }
[aria-label="Play"] .busy, [aria-label="Pause"] .idle { display: none; }
[aria-pressed="false"] .busy, [aria-pressed="true"] .idle { display: none; }
@container (width < 600px) {
  .audible #timeline { order: -2; flex-basis: calc(100% - 12px - 96px); }
  #sound { order: -1; margin-top: 2px; }
  #mute { height: 22px; }
}
@container (width < 500px) {
  #readout { font-size: 11px; line-height: 1.25; }
  #number { display: block; margin: 0; }
}
@container (width < 380px) {
  button { width: 26px; }
}`;
