// The pit in 3D. A `state` holds the colouring, and the share of each cell that is dug.
"use strict";

// For each column, its height and the block that stands for it: the last one dug, or for grades the one laid bare.
function surface(volume, { colouring, share }) {
  const [x, y] = volume.axes;
  return y.map((_, j) =>
    x.map((_, i) => {
      const { height, dug, exposed } = volume.top(i, j, share);
      if (height === null) return null;
      const cell = colouring.isGrade ? (exposed ?? dug) : (dug ?? exposed);
      const held = colouring.isGrade || dug !== null ? colouring.cells[cell] : ROCK;
      return { height, cell, held, partial: exposed !== null && share(exposed) > 0, words: volume.describe(cell) };
    }),
  );
}

// A flat top for each column and a wall between neighbours, shaded by the way that each faces.
function benchMesh(volume, columns, colours) {
  const mesh = { x: [], y: [], z: [], i: [], j: [], k: [], intensity: [], text: [] };
  const partial = [];
  const [[x, y], [dx, dy, bench]] = [volume.axes, volume.size];
  function face(xs, ys, zs, column, facing) {
    const first = mesh.x.length;
    mesh.x.push(...xs);
    mesh.y.push(...ys);
    mesh.z.push(...zs);
    mesh.intensity.push(...xs.map(() => colours.value(column.held, facing)));
    mesh.text.push(...xs.map(() => column.words));
    mesh.i.push(first, first);
    mesh.j.push(first + 1, first + 2);
    mesh.k.push(first + 2, first + 3);
  }
  for (const j of y.keys()) {
    for (const i of x.keys()) {
      const column = columns[j][i];
      if (!column) continue;
      const top = column.height;
      const [west, east, south, north] = [x[i] - dx / 2, x[i] + dx / 2, y[j] - dy / 2, y[j] + dy / 2];
      face([west, east, east, west], [south, south, north, north], [top, top, top, top], column, 0);
      const wall = (next, xs, ys, facing) => {
        if (!next || next.height === top) return;
        face(xs, ys, [top, top, next.height, next.height], next.height < top ? next : column, facing);
      };
      wall(columns[j + 1]?.[i], [west, east, east, west], [north, north, north, north], 1);
      wall(columns[j][i + 1], [east, east, east, east], [south, north, north, south], 2);
      if (column.partial) partial.push([x[i], y[j], top + bench / 20]);
    }
  }
  return { mesh, hatching: crossHatch(partial, dx / 2, dy / 2).map((strokes) => ({ type: "scatter3d", ...strokes })) };
}

// Plotly has no public way to the camera as it stands, or to a picture at once.
const liveScene = (element) => element._fullLayout?.scene?._scene;

function drawSolid(element, volume, state) {
  const colours = palette(volume, state.colouring, [1.15, 0.82, 0.62]);
  const { mesh, hatching } = benchMesh(volume, state.columns, colours);
  const ground = {
    type: "mesh3d", ...mesh, showscale: false, colorscale: colours.scale, cmin: 0, cmax: colours.end,
    lighting: { ambient: 1, diffuse: 0, specular: 0 }, hovertemplate: "%{text}<extra></extra>",
  };
  const ranges = volume.axes.map((axis, n) => [axis[0] - volume.size[n], axis.at(-1) + volume.size[n]]);
  const spans = ranges.map(([low, high]) => high - low);
  const [x, y, z] = spans.map((span) => span / Math.max(...spans));
  const axis = (n) => ({ title: { text: volume.titles[n] }, range: ranges[n], tickformat: "d", nticks: 5, showspikes: false });
  const scene = {
    xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectratio: { x, y, z },
    // Plotly forgets a zoom by the wheel, whatever the uirevision.
    camera: liveScene(element)?.getCamera() ?? { eye: { x: 0.4, y: -0.85, z: 0.85 }, center: { x: 0, y: 0, z: -0.12 } },
  };
  const margin = { l: 0, r: 0, t: 0, b: 0 };
  return draw(element, [ground, ...hatching], { scene, uirevision: "kept", hovermode: "closest", showlegend: false, margin });
}

// A browser prints a WebGL canvas blank, so paper gets a copy.
function copyForPaper(element, still) {
  const plot = liveScene(element)?.glplot;
  if (!plot) return;
  plot.redraw();
  Object.assign(still, { width: plot.canvas.width, height: plot.canvas.height });
  still.getContext("2d").drawImage(plot.canvas, 0, 0);
}
