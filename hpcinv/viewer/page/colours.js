// Values as colours. Plotly's own heat map takes several times as long over a million samples, so it is given an image.

const SCALES = [
  [/^seismic/, ["#ffffff", "#000000"]],
  [/^relative_impedance/, ["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"]],
  [/_probability$/, ["#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026"]],
  [/^fault_likelihood$/, ["#ffffff", "#fcbba1", "#fb6a4a", "#a50f15"]],
  [/_std$/, ["#000004", "#51127c", "#b73779", "#fc8961", "#fcfdbf"]],
  [/./, ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"]],
];
const NO_VALUE = 255; // the last entry of the palette
const NO_VALUE_COLOUR = [223, 232, 241];
const HEADER_BYTES = 54;
const PIXELS_AT = HEADER_BYTES + 4 * 256;

/** Evenly spaced colours for the layer of this name. */
export const coloursOf = (name) => SCALES.find(([names]) => names.test(name))[1];

/**
 * The limits of the colours, from the two texts that were typed and the picture's own limits. They always rise, since
 * Plotly's colour bar does. An empty one gives way to one that was typed.
 */
export function risingLimits(typed, own) {
  const [low, high] = typed.map((text, at) => (text === "" ? own[at] : Number(text)));
  const span = own[1] - own[0];
  if (low < high) return [low, high];
  if (typed[0] === "") return [high - span, high];
  if (typed[1] === "" || low === high) return [low, low + span];
  return [high, low];
}

/** Red, green and blue at a share of the way along `colours`. */
function blended(colours, share) {
  const position = share * (colours.length - 1);
  const before = Math.min(Math.floor(position), colours.length - 2);
  return [1, 3, 5].map((at) => {
    const [from, to] = colours.slice(before, before + 2).map((colour) => parseInt(colour.slice(at, at + 2), 16));
    return Math.round(from + (position - before) * (to - from));
  });
}

/** A `data:` address of rows of values, the lowest row first, as a BMP file with a palette. */
export function bitmap(rows, mirrored, colours, [low, high]) {
  const [width, height] = [rows[0].length, rows.length];
  const stride = 4 * Math.ceil(width / 4);
  const bytes = new Uint8Array(PIXELS_AT + stride * height);
  const header = new DataView(bytes.buffer);
  bytes.set(new TextEncoder().encode("BM"));
  // By offset: the file's size, where the pixels start, this header's size, the image's, and one plane of 8 bits.
  const fields = { 2: bytes.length, 10: PIXELS_AT, 14: 40, 18: width, 22: height, 26: 1 | (8 << 16) };
  for (const [offset, value] of Object.entries(fields)) header.setUint32(Number(offset), value, true);
  for (let index = 0; index <= NO_VALUE; index++) {
    const colour = index === NO_VALUE ? NO_VALUE_COLOUR : blended(colours, index / (NO_VALUE - 1));
    bytes.set(colour.toReversed(), HEADER_BYTES + 4 * index);
  }
  const scale = (NO_VALUE - 1) / (high - low);
  rows.forEach((row, y) => {
    const pixels = bytes.subarray(PIXELS_AT + stride * y, PIXELS_AT + stride * y + width);
    for (let x = 0; x < width; x++) {
      const level = (row[x] - low) * scale;
      pixels[x] = Number.isNaN(level) ? NO_VALUE : Math.min(Math.max(level, 0), NO_VALUE - 1) + 0.5;
    }
    if (mirrored) pixels.reverse();
  });
  return new Promise((resolve) => {
    const reader = Object.assign(new FileReader(), { onload: () => resolve(reader.result) });
    reader.readAsDataURL(new Blob([bytes], { type: "image/bmp" }));
  });
}
