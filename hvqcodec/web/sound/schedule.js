// Where on an AudioContext's clock each clip of sound goes.

/** @import { Clip } from "./decoder.js" */
/** @import { Speaker } from "./speaker.js" */

// A clip that is this near the end of the last joins on to it, since containers round their times.
const SNAP_SECONDS = 0.01;
// The audio thread needs to hear of a clip in time. The first gets longer, so that none of it is cut.
const NOTICE_SECONDS = 0.01, LEAD_SECONDS = 0.05;
const SURROUND = 6, LOW_FREQUENCY = 3;

export class Schedule {
  /** Whether a clip has come too late to be played whole. */
  starved = false;
  /**
   * Those that have not ended, in order, each with how far it was moved to join on to the last.
   * @type {Map<AudioBufferSourceNode, number>}
   */
  sources = new Map();
  /** Where the last clip ends, in the context's time. */
  #end = -Infinity;

  /**
   * It plays the video's seconds from `from` up to `to`, starting almost at once.
   * @param {Speaker} speaker @param {number} from @param {number} to @param {number} speed
   */
  constructor(speaker, from, to, speed) {
    this.speaker = speaker;
    this.from = from;
    this.to = to;
    this.speed = speed;
    this.start = this.#onSample(speaker.context.currentTime + LEAD_SECONDS);
  }

  /** In the video's seconds, what is heard now. */
  get position() {
    const [moved = 0] = this.sources.values();
    return this.from + (this.speaker.heardTime - moved - this.start) * this.speed;
  }

  /** Any part of it that is late, or overlaps the last, is left out. @param {Clip} clip */
  add(clip) {
    const { speed, speaker: { context, input } } = this, due = this.#timeOf(clip.packet.time);
    const begin = Math.abs(due - this.#end) * speed <= SNAP_SECONDS ? this.#end : due;
    const end = begin + clip.channels[0].length / clip.rate / speed, stop = Math.min(end, this.#timeOf(this.to));
    const wanted = Math.max(begin, this.#end, this.start);
    const start = Math.max(wanted, this.#onSample(context.currentTime + NOTICE_SECONDS));
    this.starved ||= wanted < Math.min(start, stop);
    this.#end = Math.max(this.#end, end);
    if (start >= stop) return;
    const source = new AudioBufferSourceNode(context, { buffer: bufferOf(clip), playbackRate: speed });
    source.onended = () => this.sources.delete(source);
    source.connect(input);
    source.start(start, (start - begin) * speed);
    if (stop < end) source.stop(stop);
    this.sources.set(source, begin - due);
  }

  stop() {
    for (const source of this.sources.keys()) source.stop(), source.disconnect();
  }

  /** @param {number} position */
  #timeOf(position) {
    return this.#onSample(this.start + (position - this.from) / this.speed);
  }

  /** A buffer that starts between two samples would be interpolated. @param {number} time */
  #onSample(time) {
    const { sampleRate } = this.speaker.context;
    return Math.round(time * sampleRate) / sampleRate;
  }
}

/**
 * Web Audio mixes down only 1, 2, 4 or 6 channels. Of others it would drop the centre, so they are fitted into 5.1.
 * @param {Clip} clip
 */
function bufferOf({ rate, channels }) {
  const numberOfChannels = [1, 2, 4].includes(channels.length) ? channels.length : SURROUND;
  const buffer = new AudioBuffer({ sampleRate: rate, length: channels[0].length, numberOfChannels });
  channels.slice(0, SURROUND).forEach((samples, i) => {
    buffer.copyToChannel(samples, channels.length === 5 && i >= LOW_FREQUENCY ? i + 1 : i);
  });
  return buffer;
}
