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

/** The one that is played. @param {Video} video */
export function trackOf({ description: { tracks } }) {
  return tracks.find((track) => track.preferred) ?? tracks.at(0);
}

export class SoundFeed {
  /** @param {Video} video @param {number} firstTicks @param {number} from */
  constructor(video, firstTicks, from) {
    const number = video.description.tracks.findIndex((track) => track === trackOf(video));
    this.video = video;
    this.firstTicks = firstTicks;
    this.reader = new SoundReader(video, number, firstTicks + from * TICKS_PER_SECOND);
  }

  /** @returns {Promise<SoundBatch>} */
  async read() {
    const { video, firstTicks, reader } = this, packets = [];
    const seconds = (/** @type {number} */ ticks) => (ticks - firstTicks) / TICKS_PER_SECOND;
    for (const { ticks, priming, data } of await reader.read()) {
      if (data.length > MAX_PACKET_BYTES) video.onLoss(0, 0, "a packet of sound is too large for this player");
      else packets.push({ time: seconds(ticks), priming, data: data.slice() }); // or all its block would be posted
    }
    return { packets, reached: seconds(reader.reached) };
  }
}
