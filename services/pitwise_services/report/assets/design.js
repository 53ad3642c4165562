// The drawn pit after each stage, in 3D and in plan.
"use strict";

const DESIGN_LINES = { toes: ["#3d78b0", 0.7], crests: ["#1c2630", 0.8], ramps: ["#d1342f", 2] };
const GROUND_COLOURS = [[0, "#7fa6bd"], [0.5, "#d8d2b8"], [1, "#f1ece0"]];

// The lines that stand once `step` stages are dug. See design_section.py for the rows.
function standingLines(drawing, rows, step, lift) {
  const line = { x: [], y: [], z: [] };
  for (let n = 0; n < rows.length; n += 5) {
    const stands = rows[n + 3] > 0 && rows[n + 3] <= step && step < rows[n + 4];
    if (!stands && line.x.at(-1) === null) continue;
    ["x", "y", "z"].forEach((axis, a) => {
      line[axis].push(stands ? drawing.corner[a] + (rows[n + a] + (a === 2 ? lift : 0)) * drawing.unit : null);
    });
  }
  return line;
}

async function showDesign(root, drawing) {
  for (const name of ["ground", ...Object.keys(DESIGN_LINES)]) drawing[name] = await unpack(drawing[name]);
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const [x, y] = drawing.shape.map((count, a) => Array.from({ length: count }, (_, n) => drawing.corner[a] + n * drawing.step));
  const low = drawing.corner[2];
  const high = low + drawing.ground.reduce((most, height) => Math.max(most, height)) * drawing.unit;
  const spans = [x.at(-1) - x[0], y.at(-1) - y[0], high - low];
  const ranges = [[x[0], x.at(-1)], [y[0], y.at(-1)], [low, high + spans[2] / 50]];
  const [across, along, up] = spans.map((span) => span / Math.max(...spans));
  const axis = (n) => ({ title: { text: drawing.titles[n] }, range: ranges[n], tickformat: "d" });
  const hovertemplate = "x %{x:.0f}, y %{y:.0f}, z %{z:.1f}<extra></extra>";

  function drawAll() {
    const step = +part("stage").value;
    part("label").textContent = step ? `After pushback ${drawing.names[step - 1]}` : "Before mining";
    const z = y.map((_, j) => x.map((_, i) => low + drawing.ground[i + x.length * (j + y.length * step)] * drawing.unit));
    const ground = { x, y, z, colorscale: GROUND_COLOURS, showscale: false, hovertemplate };
    const lines = (names, type, lift, thicken) =>
      names.map((name) => ({
        type, name, mode: "lines", hoverinfo: "skip", ...standingLines(drawing, drawing[name], step, lift),
        line: { color: DESIGN_LINES[name][0], width: DESIGN_LINES[name][1] * thicken },
      }));
    const off = { highlight: false };
    const solid = {
      type: "surface", ...ground, cmin: low, cmax: high, contours: { x: off, y: off, z: off },
      lighting: { ambient: 0.6, diffuse: 0.55, specular: 0 }, lightposition: { x: -1e5, y: 5e4, z: 6e4 },
    };
    const [xaxis, yaxis, zaxis] = [0, 1, 2].map((n) => ({ ...axis(n), nticks: n < 2 ? 5 : 3, showspikes: false }));
    const camera = liveScene(part("solid"))?.getCamera() ?? { eye: { x: 0.3, y: -0.75, z: 0.8 }, center: { x: 0, y: 0, z: -0.12 } };
    const scene = { xaxis, yaxis, zaxis, aspectratio: { x: across, y: along, z: up }, camera };
    const flat = (n) => ({ ...axis(n), showgrid: false, zeroline: false, constrain: "domain" });
    const common = { uirevision: "kept", hovermode: "closest" };
    return Promise.all([
      draw(part("solid"), [solid, ...lines(["crests", "ramps"], "scatter3d", 15, 2)], {
        ...common, scene, showlegend: false, margin: { l: 0, r: 0, t: 0, b: 0 },
      }),
      draw(part("plan"), [{ type: "heatmap", ...ground, zmin: low, zmax: high }, ...lines(Object.keys(DESIGN_LINES), "scatter", 0, 1)], {
        ...common, xaxis: flat(0), yaxis: { ...flat(1), scaleanchor: "x" }, showlegend: true,
      }),
    ]);
  }

  Object.assign(part("stage"), { min: 0, max: drawing.names.length, value: drawing.names.length, oninput: drawAll });
  root.addEventListener("paper", () => copyForPaper(part("solid"), part("still")));
  await drawAll();
  root.dataset.drawn = "yes";
}

for (const source of document.querySelectorAll("script.drawing")) {
  showDesign(source.parentElement, JSON.parse(source.textContent));
}
