// The thread that reads and decodes. It answers every request once. Those for frames are answered in order, with
// nothing if they are overtaken, and those for sound and for the live stream do not wait for them.

import { LiveFeed } from "./live.js";
import { Recording } from "./recording.js";
import { Timeline } from "./timeline.js";
/** @import { Status, FrameRequest, RenderedFrame } from "./renderer.js" */
/** @import { SoundBatch } from "./sound.js" */

/** The first opens the file. @typedef {{file: string | Blob} | FrameRequest} Request */
/** @typedef {{soundFrom?: number, format: string} | {connect: boolean} | {live: FrameRequest}} SideRequest */

const LISTEN_EVERY_MS = 50;
// A request that is overtaken still gets this long, or dragging the position bar would show nothing.
const GRACE_MS = 500;
// A crafted file has endless damage to tell of, which must not flood the page.
const TELL_EVERY_MS = 100;

/** @type {Timeline} */
let timeline;
/** @type {LiveFeed | undefined} */
let live;
/** @type {{read: () => Promise<SoundBatch>} | undefined} */
let sound;
/** @type {Status | undefined} */
let untold;
let queue = Promise.resolve(), jumps = 0, told = -Infinity;

addEventListener("message", ({ data: { id, request } }) => {
  if ("soundFrom" in request || "connect" in request || "live" in request) {
    answerAtOnce(id, request).catch((error) => sendError(id, error));
    return;
  }
  const jump = request.number === undefined ? jumps : ++jumps, isOvertaken = () => jumps > jump;
  queue = queue.then(async () => {
    const watch = setInterval(() => isOvertaken() && timeline.video.interrupt(), GRACE_MS);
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

/** @param {number} id @param {RenderedFrame} [rendered] */
function sendFrame(id, rendered) {
  send({ id, answer: rendered }, [rendered?.image, rendered?.quadtree].flatMap((image) => image?.rgba ?? []));
}

/** @param {number} id @param {unknown} error */
function sendError(id, error) {
  send({ id, error: error instanceof Error ? error.message : String(error) });
}

/** @param {Status} status */
function tell(status) {
  untold = { ...untold, ...status, place: status.info && live?.place };
  if (status.info || performance.now() > told + TELL_EVERY_MS) send({});
}

/** @param {number} id @param {SideRequest} request */
async function answerAtOnce(id, request) {
  const { video } = timeline;
  if ("live" in request) return sendFrame(id, await live?.render(request.live));
  if ("connect" in request) {
    live?.close();
    live = sound = undefined;
    if (request.connect && video instanceof Recording) live = new LiveFeed(video.listing, () => timeline.refresh());
    return send({ id, answer: undefined });
  }
  if (request.soundFrom !== undefined) sound = (live ?? video).soundFrom(request.soundFrom, request.format);
  send({ id, answer: await sound?.read() });
}

/** @param {number} id @param {Request} request @param {() => boolean} isOvertaken */
async function answer(id, request, isOvertaken) {
  if ("file" in request) {
    timeline = await Timeline.open(request.file, tell);
    return send({ id, answer: timeline.info });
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
  sendFrame(id, isOvertaken() ? undefined : await timeline.render(request, isGivenUp));
}
