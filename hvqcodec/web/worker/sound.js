// From the player's requests to packets of sound. Here seconds count from the first frame that is shown.

import { TICKS_PER_SECOND } from "../file/records.js";
import { SoundReader } from "../file/sound.js";
/** @import { Video } from "../file/video.js" */

/** @typedef {{time: number, priming: boolean, data: Uint8Array}} SoundPacket */
/**
 * All the packets that start before `reached` have been given.
 * @typedef {{packets: SoundPacket[], reached: number}} SoundBatch
 */

// The page decodes them, and must not hang. This is several seconds of any usual sound.
const MAX_PACKET_BYTES = 2 ** 22;

export class SoundFeed {
  /** @type {SoundReader | undefined} */
  #reader;

  /** @param {Video} video @param {number} firstTicks */
  constructor(video, firstTicks) {
    const { tracks } = video.description;
    this.video = video;
    this.firstTicks = firstTicks;
    this.number = Math.max(0, tracks.findIndex((track) => track.preferred));
    this.track = tracks.at(this.number);
  }

  /** @param {number} [from] Without a time, it follows on from the last batch. @returns {Promise<SoundBatch>} */
  async read(from) {
    const { video, firstTicks } = this, seconds = (/** @type {number} */ at) => (at - firstTicks) / TICKS_PER_SECOND;
    if (from !== undefined || !this.#reader) {
      this.#reader = new SoundReader(video, this.number, firstTicks + (from ?? 0) * TICKS_PER_SECOND);
    }
    const reader = this.#reader, packets = [];
    for (const { ticks, priming, data } of await reader.read()) {
      if (data.length > MAX_PACKET_BYTES) video.onLoss(0, 0, "a packet of sound is too large for this player");
      else packets.push({ time: seconds(ticks), priming, data: data.slice() }); // or all its block would be posted
    }
    return { packets, reached: seconds(reader.reached) };
  }
}
