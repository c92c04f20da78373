// The thread that reads and decodes. It answers every request once. Those for frames are answered in order, with
// nothing if they are overtaken, and those for sound do not wait for them.

import { Renderer } from "./renderer.js";
import { SoundFeed } from "./sound.js";
/** @import { Status, FrameRequest } from "./renderer.js" */

/** The first opens the file. @typedef {{file: string | Blob} | FrameRequest} Request */

const LISTEN_EVERY_MS = 50;
// A request that is overtaken still gets this long, or dragging the position bar would show nothing.
const GRACE_MS = 500;
// A crafted file has endless damage to tell of, which must not flood the page.
const TELL_EVERY_MS = 100;

/** @type {Renderer} */
let renderer;
/** @type {SoundFeed} */
let sound;
/** @type {Status | undefined} */
let untold;
let queue = Promise.resolve(), jumps = 0, told = -Infinity;

addEventListener("message", ({ data: { id, request } }) => {
  if ("soundFrom" in request) {
    sound.read(request.soundFrom).then((answer) => send({ id, answer }), (error) => sendError(id, error));
    return;
  }
  const jump = request.number === undefined ? jumps : ++jumps, isOvertaken = () => jumps > jump;
  queue = queue.then(async () => {
    const watch = setInterval(() => isOvertaken() && renderer.video.file.source.interrupt(), GRACE_MS);
    try {
      await answer(id, request, isOvertaken);
    } catch (error) {
      if (isOvertaken()) send({ id, answer: undefined });
      else sendError(id, error);
    }
    clearInterval(watch);
  });
});
send({}); // to show that it runs

/** @param {object} message @param {Transferable[]} transfer */
function send(message, transfer = []) {
  postMessage({ ...message, status: untold }, { transfer });
  untold = undefined, told = performance.now();
}

/** @param {number} id @param {unknown} error */
function sendError(id, error) {
  send({ id, error: error instanceof Error ? error.message : String(error) });
}

/** @param {Status} status */
function tell(status) {
  untold = { ...untold, ...status };
  if (performance.now() > told + TELL_EVERY_MS) send({});
}

/** @param {number} id @param {Request} request @param {() => boolean} isOvertaken */
async function answer(id, request, isOvertaken) {
  if ("file" in request) {
    renderer = await Renderer.open(request.file, tell);
    sound = new SoundFeed(renderer.video, renderer.firstTicks);
    return send({ id, answer: { ...renderer.info, track: sound.track } });
  }
  const began = performance.now();
  let listened = began;
  const listen = async () => {
    await new Promise((resolve) => setTimeout(resolve)); // messages come only between tasks
    listened = performance.now();
  };
  const isGivenUp = async () => {
    if (performance.now() > listened + LISTEN_EVERY_MS) await listen();
    return listened > began + GRACE_MS && isOvertaken();
  };
  if (!request.speed && !isOvertaken()) await listen();
  const rendered = isOvertaken() ? undefined : await renderer.render(request, isGivenUp);
  send({ id, answer: rendered }, [rendered?.image, rendered?.quadtree].flatMap((image) => image?.rgba ?? []));
}
