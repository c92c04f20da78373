// The data files that are part of the format.

import { Family } from "./bits.js";
import { ByteReader } from "./bytes.js";
import { builtInCodebook } from "./codebook.js";

/** Each version's families, with their numbers of contexts and of symbols. */
const FAMILIES = [{
  block: [28, 9],
  quarter: [2, 3],
  vector: [2, 121],
  vectorExcess: [1, 64],
  planes: [4, 8],
  mode: [6, 3],
  cell: [20, 126],
  node: [60, 58],
  brightness: [4, 64],
  contrast: [4, 64],
  quad: [16, 81],
  pair: [10, 121],
  pairExcess: [10, 64],
}, {
  superblock: [28, 48],
  block: [24, 6],
  quarter: [4, 4],
  vector: [4, 121],
  vectorExcess: [2, 64],
  cell: [60, 252],
  node: [150, 100],
  quad: [2, 81],
  width: [5, 12],
  pair: [10, 256],
  mode: [6, 3],
  cellMode: [64, 8],
}];

/** @typedef {Awaited<ReturnType<typeof loadTables>>} Tables */

/** @param {number} version @param {(name: string) => Promise<Uint8Array>} dataFile */
export async function loadTables(version, dataFile) {
  version = Math.min(version, FAMILIES.length); // version 3 has none of its own
  const names = [`code-lengths-${version}.bin`, "cell-weights-2.bin", "codebook-1.hvqcb"];
  const [lengths, weights, codebook] = await Promise.all(names.map(dataFile)), reader = new ByteReader(lengths);
  /** @type {Record<string, Family>} */
  const codes = {};
  for (const [name, [contexts, symbols]] of Object.entries(FAMILIES[version - 1])) {
    codes[name] = new Family(reader.take(contexts * symbols), symbols);
  }
  return { codes, cellWeights: new Int8Array(weights), builtIn: await builtInCodebook(codebook) };
}
