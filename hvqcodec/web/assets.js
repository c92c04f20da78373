// Where the player's other parts are. A self-contained page has its own module in place of this one.

export function startWorker() {
  return new Worker(new URL("worker/main.js", import.meta.url), { type: "module" });
}

/** @param {string} name */
export function dataUrl(name) {
  return new URL(`../data/${name}`, import.meta.url).href;
}
