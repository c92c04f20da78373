// The thread that reads and decodes. It answers every request once and in order, but works only on the latest.

import { Projector } from "./projector.js";
/** @import { Wish } from "./projector.js" */

/** The first opens the file. @typedef {{url: string, skip: number} | Wish} Request */

const LISTEN_EVERY_MS = 50;
// A request that is overtaken still gets this long, or dragging the position bar would show nothing.
const GRACE_MS = 500;

/** @type {Projector} */
let projector;
let queue = Promise.resolve(), received = 0;

addEventListener("message", ({ data }) => {
  const number = ++received;
  queue = queue.then(() => answer(data, () => received > number))
    .catch((error) => postMessage({ error: error instanceof Error ? error.message : String(error) }));
});

/** @param {Request} request @param {() => boolean} isOvertaken */
async function answer(request, isOvertaken) {
  if ("url" in request) {
    projector = await Projector.open(request.url, request.skip, (news) => postMessage({ news }));
    return postMessage({ answer: projector.facts });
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
  if (!request.speed) await listen();
  const shot = isOvertaken() ? undefined : await projector.shoot(request, isGivenUp);
  const transfer = [shot?.image, shot?.quadtree].flatMap((image) => image?.data.buffer ?? []);
  postMessage({ answer: shot }, { transfer });
}
