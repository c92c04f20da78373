// Ways into the decoder for the tests, which serve this file as if it lay in hvqcodec/web. Bytes travel as hex.

import { ByteReader, FormatError } from "./codec/bytes.js";
import { codebookOf } from "./codec/codebook.js";
import { Decoder, planesOf } from "./codec/decoder.js";
import { BGR, GREY16, NO_SLOT, readLayout, readPacketHeader, SEQUENCES } from "./codec/packet.js";
import { loadTables } from "./codec/tables.js";
import { dataFile } from "./file/download.js";
import { readHeader } from "./file/header.js";
import { SoundReader } from "./file/sound.js";
import { FileSource } from "./file/source.js";
import { Video } from "./file/video.js";
import { Walker } from "./file/walker.js";
import { decodePcm, PCM_FORMATS } from "./sound/pcm.js";

const bytesOf = (hex) => Uint8Array.from(hex.match(/../g) ?? [], (digits) => parseInt(digits, 16));
const hexOf = (bytes) => Array.from(bytes, (byte) => (byte & 255).toString(16).padStart(2, "0")).join("");
const sourceOf = (hex) => FileSource.open(new Blob([bytesOf(hex)]));
const opened = async (hex, onLoss = () => {}) => Video.open(await sourceOf(hex), onLoss, () => {});
const tables = await Promise.all([1, 2, 3].map((version) => loadTables(version, dataFile)));

/** What the frame stores: its planes, or its one image. */
function arraysOf(frame) {
  const { width, height, kind } = frame.layout, planes = planesOf(frame);
  if (kind === BGR) {
    const [green, blue, red] = planes.map((plane) => plane.pixels);
    return [hexOf([...green].flatMap((level, i) => [blue[i], level, red[i]]))];
  }
  if (kind === GREY16) return [hexOf(new Uint8Array(planes[0].pixels.buffer))];
  return planes.map((plane, number) => {
    const [columns, rows] = [width, height].map((side) => number ? side + 1 >> 1 : side);
    return Array.from({ length: rows }, (_, y) => hexOf(plane.pixels.subarray(y * plane.width).subarray(0, columns)))
      .join("");
  });
}

/** Each packet's arrays, up to a null for the first that is refused. */
export async function decodePackets(packets, shapeSection) {
  const codebook = shapeSection ? await codebookOf(bytesOf(shapeSection)) : undefined, found = [];
  let decoder, slots, golden;
  try {
    for (const packet of packets.map(bytesOf)) {
      if (packet[0] >= 128) {
        const layout = readLayout(new ByteReader(packet.subarray(3)));
        decoder = new Decoder(layout, tables[layout.version - 1], codebook), slots = [], golden = undefined;
      }
      const { sequence, distance, slot } = readPacketHeader(packet, decoder?.stream.version);
      const reference = distance ? slots.find((kept) => kept?.sequence === (sequence - distance & SEQUENCES - 1)) : {};
      if (!reference) throw new FormatError("the reference is in no slot");
      const held = [...slots.flatMap((kept) => kept.frame), golden ?? []];
      const frame = decoder.decode(packet, held, reference.frame, golden);
      golden ??= frame;
      if (slot !== NO_SLOT) slots[slot] = { sequence, frame };
      found.push(arraysOf(frame));
    }
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    found.push(null);
  }
  return found;
}

/** The ticks and arrays of those frames or of all, with null for one that is lost; and what was said of damage. */
export async function decodeFile(hex, numbers) {
  const frames = [], complaints = [];
  let decodes = 0;
  const unlessDamage = (error) => {
    if (!(error instanceof FormatError)) throw error;
    complaints.push(error.message);
  };
  const video = await opened(hex, (first, end) => complaints.push(`${first} to ${end}`)).catch(unlessDamage);
  for (const number of numbers ?? Array(video?.count ?? 0).keys()) {
    const chain = await Array.fromAsync(video.approach(number)).catch(unlessDamage), last = chain?.at(-1);
    frames.push(last ? [last.record.ticks, arraysOf(last.frame)] : null);
    decodes += chain?.length ?? 0;
  }
  return { frames, complaints, decodes };
}

/** The kind, the number and the body of each side record that one pass over a file finds. */
export async function sideRecords(hex) {
  const source = await sourceOf(hex), header = await readHeader(source), found = [];
  const first = { number: 0, ticks: 0, offset: header.end };
  const onSide = ({ kind, number, body }) => found.push([kind, number, hexOf(body)]);
  const walker = new Walker({ source, header, onLoss: () => {} }, first, source.size, onSide);
  while (await walker.next(0));
  return found;
}

/** A file's metadata, each frame's data, and the reasons given for any damage. */
export async function described(hex) {
  const complaints = [], data = [], video = await opened(hex, (_first, _end, reason) => complaints.push(reason));
  for (let number = 0; number < video.count; number++) data.push(await video.data(number));
  return { metadata: video.description.metadata, data, complaints };
}

/** The ticks and bytes of the packets that it takes to play track 0 from a time on. */
export async function soundsFrom(hex, ticks) {
  const reader = new SoundReader(await opened(hex), 0, ticks), found = [];
  while (reader.reached < Infinity) found.push(...await reader.read());
  return found.map((sound) => [sound.ticks, hexOf(sound.data)]);
}

export function samplesOf(codec, hex, channels) {
  return decodePcm(bytesOf(hex), PCM_FORMATS.get(codec), channels).map((samples) => [...samples]);
}
