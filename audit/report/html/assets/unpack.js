// Reads the blocks that packing.py wrote.

/** Settles when the browser has read the whole file. */
const wholeFile = new Promise((done) => (document.readyState === "loading" ? addEventListener("DOMContentLoaded", done) : done()));

function bytesOf(letters) {
  const bytes = new Uint8Array(letters.length);
  for (let index = 0; index < letters.length; index++) bytes[index] = letters.charCodeAt(index);
  return bytes;
}

/** A block's content, or null if the page has no block of that name. */
async function unpacked(name) {
  const text = document.getElementById(name)?.content.textContent;
  if (!text) return null;
  const packed = Uint8Array.fromBase64?.(text) ?? bytesOf(atob(text));
  const buffer = await new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const bytes = new Uint8Array(buffer);
  let place = 4 + new DataView(buffer).getUint32(0, true);
  const json = new TextDecoder().decode(bytes.subarray(4, place));
  if (!json.includes('{"$":[')) return JSON.parse(json);
  return JSON.parse(json, (_, value) => {
    if (!Array.isArray(value?.$)) return value;
    const [count, width] = value.$;
    return series(bytes.subarray(place, (place += count * width)), ...value.$);
  });
}

/** Numbers with null for unknown. `step` is how finely they were kept. */
function series(planes, count, width, step, smooth) {
  const values = new Array(count);
  let steps = 0;
  for (let index = 0; index < count; index++) {
    let code = 0;
    for (let plane = width - 1; plane >= 0; plane--) code = code * 256 + planes[plane * count + index];
    if (code) steps = (smooth ? steps : 0) + (code % 2 ? (code - 1) / 2 : -code / 2);
    values[index] = code ? steps * step : null;
  }
  return Object.assign(values, { step });
}

/** Rows from a table's columns, with room for `more`. */
function rowsOf(columns, more = []) {
  const names = Object.keys(columns);
  // Copies of one object share its shape, which makes them several times quicker to fill.
  const blank = Object.fromEntries([...names, ...more].map((name) => [name, undefined]));
  const rows = (columns[names[0]] ?? []).map(() => ({ ...blank }));
  for (const name of names) {
    const values = columns[name];
    for (let index = 0; index < rows.length; index++) rows[index][name] = values[index];
  }
  return rows;
}

function grouped(rows, key) {
  const groups = new Map();
  for (const row of rows) {
    const name = key(row);
    if (groups.has(name)) groups.get(name).push(row);
    else groups.set(name, [row]);
  }
  return groups;
}
