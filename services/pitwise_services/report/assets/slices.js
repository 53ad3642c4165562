// The plan and the sections. What is dug is in full colour, what is partly dug is hatched, and the rest is pale.
"use strict";

const PALE = 1.68;

// `blocks` is a grid of { held, pale, partial, words }, or null for air. `across` and `up` are axes, 0 to 2.
function drawSlice(element, volume, state, { across, up, blocks, marked, ground = { x: [], y: [] } }) {
  const colours = palette(volume, state.colouring, [1, PALE]);
  const [u, v] = [across, up].map((n) => volume.axes[n]);
  const [du, dv] = [across, up].map((n) => volume.size[n] / 2);
  const each = (read) => blocks.map((row) => row.map((block) => block && read(block)));
  const cells = {
    type: "heatmap", x: [...u.map((at) => at - du), u.at(-1) + du], y: [...v.map((at) => at - dv), v.at(-1) + dv],
    z: each((block) => colours.value(block.held, block.pale && block.held >= FIRST ? 1 : 0)), text: each((block) => block.words),
    hovertemplate: "%{text}<extra></extra>", hoverongaps: false,
    colorscale: colours.scale, zmin: 0, zmax: colours.end, showscale: false,
  };
  const faults = volume.marks.filter(marked);
  const crosses = {
    type: "scatter", mode: "markers", x: faults.map((mark) => mark.at[across]), y: faults.map((mark) => mark.at[up]),
    text: faults.map((mark) => inert(mark.rule)), hovertemplate: "%{text}<extra></extra>",
    marker: { symbol: "x", size: 9, color: volume.alert, line: { color: "#fff", width: 1 } },
  };
  const partial = blocks.flatMap((row, n) => row.flatMap((block, m) => (block?.partial ? [[u[m], v[n]]] : [])));
  const hatching = crossHatch(partial, du, dv).map((strokes) => ({ type: "scatter", ...strokes }));
  const outline = { type: "scatter", mode: "lines", ...ground, line: { color: INK, width: 2 }, hoverinfo: "skip" };
  const axis = (n) => ({ title: { text: volume.titles[n] }, tickformat: "~f", showgrid: false, zeroline: false, constrain: "domain" });
  return draw(element, [cells, crosses, outline, ...hatching], {
    xaxis: axis(across), yaxis: { ...axis(up), scaleanchor: "x" }, uirevision: "kept",
    hovermode: "closest", showlegend: false, margin: { l: 10, r: 10, t: 10, b: 10 },
  });
}

function blockAt(volume, { colouring, share, finalShare }, cell) {
  if (volume.isAir(cell)) return null;
  // A cave and its pillar have classes, but the pit never digs them.
  const timed = colouring.ordered || colouring.isGrade || finalShare(cell) > 0;
  const pale = timed && share(cell) === 0;
  return { held: colouring.cells[cell], pale, partial: isPartial(share(cell)), words: volume.describe(cell) };
}

// One step above the top bench shows the pit from above, with every violation.
function drawPlan(element, volume, state, k) {
  const [x, y, z] = volume.axes;
  const above = k === z.length;
  const blocks = above ? state.columns : y.map((_, j) => x.map((_, i) => blockAt(volume, state, volume.cell(i, j, k))));
  return drawSlice(element, volume, state, { across: 0, up: 1, blocks, marked: (mark) => above || mark.cell[2] === k });
}

// Along the axis `across`, at the nth cell of the other. A line follows the surface as it then stands.
function drawSection(element, volume, state, across, n) {
  const place = (m) => (across === 0 ? [m, n] : [n, m]);
  const [line, half] = [volume.axes[across], volume.size[across] / 2];
  const blocks = volume.axes[2].map((_, k) => line.map((_, m) => blockAt(volume, state, volume.cell(...place(m), k))));
  const heights = line.map((_, m) => volume.top(...place(m), state.share).height);
  const ground = { x: line.flatMap((at) => [at - half, at + half]), y: heights.flatMap((height) => [height, height]) };
  return drawSlice(element, volume, state, { across, up: 2, blocks, ground, marked: (mark) => mark.cell[1 - across] === n });
}
