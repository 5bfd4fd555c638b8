// Reads the blocks that packing.py wrote.

/** A block's content, or null if the page has no block of that name. */
async function unpacked(name) {
  const text = document.getElementById(name)?.textContent;
  if (!text) return null;
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let index = 0; index < letters.length; index++) packed[index] = letters.charCodeAt(index);
  const buffer = await new Response(new Response(packed).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const bytes = new Uint8Array(buffer);
  let place = 4 + new DataView(buffer).getUint32(0, true);
  const json = new TextDecoder().decode(bytes.subarray(4, place));
  if (place === bytes.length) return JSON.parse(json);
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

/** Rows from a table's columns. */
function rowsOf(columns) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, index) => {
    const row = {};
    for (const name of names) row[name] = columns[name][index];
    return row;
  });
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
