// The 3D pit, the plan and the sections, all cut from the volumes that views.py writes.
// A cell holds AIR, ROCK that stays, or FIRST + its class. Cells run x fastest, z upward.
"use strict";

for (const source of document.querySelectorAll("script.volume")) {
  showViews(source.parentElement, JSON.parse(source.textContent));
}

async function unpack(base64) {
  const packed = new Blob([Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0))]);
  const stream = packed.stream().pipeThrough(new DecompressionStream("deflate"));
  const chunks = [];
  for (const reader = stream.getReader(); ; ) {
    const { done, value } = await reader.read();
    if (done) return new Uint16Array(await new Blob(chunks).arrayBuffer());
    chunks.push(value);
  }
}

async function showViews(root, volume) {
  const [AIR, ROCK, FIRST] = [0, 1, 2];
  const { x, y, z, titles, layers, marks } = volume;
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const range = (count) => Array.from({ length: count }, (_, n) => n);
  for (const layer of layers) layer.cells = await unpack(layer.cells);
  const at = (layer, i, j, k) => layer.cells[i + x.length * (j + y.length * k)];
  const shown = () => layers[part("layer").selectedIndex];
  const dugBy = () => (shown().ordered ? shown() : layers.find((layer) => layer.ordered));
  const inert = (words) => words.replace(/&/g, "&amp;").replace(/</g, "&lt;");

  // A stepped colour scale: ROCK and the classes, once over for each of `shades`.
  function scale(palette, shades = [1]) {
    const shaded = (hex, shade) => `rgb(${[1, 3, 5].map((n) => Math.round(parseInt(hex.slice(n, n + 2), 16) * shade))})`;
    const colours = shades.flatMap((shade) => [volume.rock, ...palette].map((hex) => shaded(hex, shade)));
    return colours.flatMap((colour, n) => [[n / colours.length, colour], [(n + 1) / colours.length, colour]]);
  }

  // The ground once the classes before `stage` are gone, coloured by the last block dug from each column.
  function surface(stage) {
    const [order, paint] = [dugBy(), shown()];
    const [height, colour] = [0, 1].map(() => y.map(() => x.map(() => null)));
    for (const j of y.keys()) {
      for (const i of x.keys()) {
        for (let k = z.length - 1; k >= 0; k--) {
          const cell = at(order, i, j, k);
          if (cell === AIR) continue;
          const dug = cell >= FIRST && cell < FIRST + stage;
          height[j][i] = z[k] + (dug ? -0.5 : 0.5) * volume.bench;
          colour[j][i] = dug ? at(paint, i, j, k) : (colour[j][i] ?? ROCK);
          if (!dug) break;
        }
      }
    }
    return { height, colour };
  }

  // A flat top for each column and a wall between neighbours, shaded by the way that each faces.
  function benches({ height, colour }, tone) {
    const mesh = { x: [], y: [], z: [], i: [], j: [], k: [], intensity: [] };
    const [dx, dy] = [x, y].map((centres) => (centres[1] - centres[0]) / 2);
    function face(xs, ys, zs, cell, facing) {
      const first = mesh.x.length;
      mesh.x.push(...xs);
      mesh.y.push(...ys);
      mesh.z.push(...zs);
      mesh.intensity.push(...xs.map(() => tone(cell, facing)));
      mesh.i.push(first, first);
      mesh.j.push(first + 1, first + 2);
      mesh.k.push(first + 2, first + 3);
    }
    for (const j of y.keys()) {
      for (const i of x.keys()) {
        const top = height[j][i];
        if (top === null) continue;
        const [west, east, south, north] = [x[i] - dx, x[i] + dx, y[j] - dy, y[j] + dy];
        face([west, east, east, west], [south, south, north, north], [top, top, top, top], colour[j][i], 0);
        const wall = (m, n, xs, ys, facing) => {
          const next = height[n]?.[m] ?? top;
          if (next !== top) face(xs, ys, [top, top, next, next], next < top ? colour[n][m] : colour[j][i], facing);
        };
        wall(i, j + 1, [west, east, east, west], [north, north, north, north], 1);
        wall(i + 1, j, [east, east, east, east], [south, north, north, south], 2);
      }
    }
    return mesh;
  }

  function drawSolid() {
    const [order, paint, stage] = [dugBy(), shown(), +part("stage").value];
    const last = order.name === "pit" ? "Final pit" : `After ${order.name} ${order.names[stage - 1]}`;
    part("stage-label").textContent = stage ? last : "Before mining";
    // A mesh's scale takes at most 256 stops, so neighbours share a colour where there are many classes.
    const share = Math.ceil(paint.colours.length / 40);
    const [palette, shades] = [paint.colours.filter((_, n) => n % share === 0), [1, 0.78, 0.6]];
    const classes = palette.length + 1;
    const tone = (cell, facing) => FIRST + Math.floor((cell - FIRST) / share) + facing * classes;
    const ground = {
      type: "mesh3d", ...benches(surface(stage), tone), showscale: false,
      colorscale: scale(palette, shades), cmin: 0.5, cmax: shades.length * classes + 0.5,
      lighting: { ambient: 1, diffuse: 0, specular: 0 },
      hovertemplate: "%{x:.0f}, %{y:.0f}, %{z:.0f}<extra></extra>",
    };
    const span = [x, y, z].map((values) => values.at(-1) - values[0] + volume.bench);
    const widest = Math.max(...span);
    const axis = (n) => ({ title: { text: titles[n] }, tickformat: "d", nticks: 5, showspikes: false });
    const scene = {
      xaxis: axis(0), yaxis: axis(1), zaxis: { ...axis(2), range: [z[0] - volume.bench, z.at(-1) + volume.bench] },
      aspectratio: { x: span[0] / widest, y: span[1] / widest, z: span[2] / widest },
      camera: { eye: { x: 0.5, y: -1.05, z: 1.1 }, center: { x: 0, y: 0, z: -0.14 } },
    };
    draw(part("solid"), [ground], { scene, uirevision: "kept", hovermode: "closest", margin: { l: 0, r: 0, t: 0, b: 0 } });
  }

  // `across` and `up` are axes (0 to 2); `marked` picks the violations that belong on this slice.
  function drawSlice(name, across, up, cells, marked) {
    const [layer, axes] = [shown(), [x, y, z]];
    const words = (cell) => (cell >= FIRST ? inert(`${layer.name}: ${layer.names[cell - FIRST]}`) : cell ? "stays" : "");
    const blocks = {
      type: "heatmap", x: axes[across], y: axes[up], z: cells.map((row) => row.map((cell) => cell || null)),
      text: cells.map((row) => row.map(words)), hovertemplate: "%{text}<extra></extra>", hoverongaps: false,
      colorscale: scale(layer.colours), zmin: 0.5, zmax: layer.names.length + 1.5, showscale: false,
    };
    const faults = marks.filter(marked);
    const crosses = {
      type: "scatter", mode: "markers", x: faults.map((mark) => mark.at[across]), y: faults.map((mark) => mark.at[up]),
      text: faults.map((mark) => inert(mark.rule)), hovertemplate: "%{text}<extra></extra>",
      marker: { symbol: "x", size: 9, color: volume.alert, line: { color: "#fff", width: 1 } },
    };
    const axis = (n) => ({ title: { text: titles[n] }, tickformat: "~f", showgrid: false, zeroline: false, constrain: "domain" });
    draw(part(name), [blocks, crosses], {
      xaxis: axis(across), yaxis: { ...axis(up), scaleanchor: "x" },
      hovermode: "closest", showlegend: false, margin: { l: 10, r: 10, t: 10, b: 10 },
    });
  }

  // One step above the top bench shows the pit's floor from above, with every violation.
  function drawPlan() {
    const k = +part("plan-at").value;
    const floor = k === z.length;
    part("plan-label").textContent = floor ? "Final walls and floor" : `Bench at ${z[k]}`;
    const cells = floor
      ? surface(dugBy().names.length).colour
      : y.map((_, j) => x.map((_, i) => at(shown(), i, j, k)));
    drawSlice("plan", 0, 1, cells, (mark) => floor || mark.cell[2] === k);
  }

  function drawSection(name, across) {
    const [n, fixed] = [+part(`${name}-at`).value, 1 - across];
    part(`${name}-label`).textContent = `${titles[fixed]} ${[x, y][fixed][n]}`;
    const cell = (m, k) => (across === 0 ? at(shown(), m, n, k) : at(shown(), n, m, k));
    const cells = z.map((_, k) => range([x, y][across].length).map((m) => cell(m, k)));
    drawSlice(name, across, 2, cells, (mark) => mark.cell[fixed] === n);
  }

  function drawKey() {
    const layer = shown();
    const used = new Set(layer.cells);
    const step = layer.ordered ? Math.ceil(layer.names.length / 30) : 1;
    const entries = layer.names
      .map((name, n) => [name, layer.colours[n]])
      .filter((_, n) => n % step === 0 && used.has(FIRST + n));
    entries.push(["stays in the ground", volume.rock]);
    if (marks.length) entries.push(["violation (crosses)", volume.alert]);
    part("key").replaceChildren(
      ...entries.map(([name, colour]) => {
        const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
        swatch.style.background = colour;
        entry.append(swatch, name);
        return entry;
      }),
    );
  }

  function slider(name, most, value, redraw) {
    Object.assign(part(name), { min: 0, max: most, value, oninput: redraw });
  }

  function drawAll() {
    const stages = dugBy().cells.reduce((most, cell) => Math.max(most, cell), ROCK) - ROCK;
    slider("stage", stages, stages, drawSolid);
    drawKey();
    drawPlan();
    drawSection("along-x", 0);
    drawSection("along-y", 1);
    if (!part("solid").closest("figure").hidden) drawSolid();
  }

  part("layer").append(...layers.map((layer) => new Option(layer.name)));
  part("layer").onchange = drawAll;
  slider("plan-at", z.length, marks.length ? z.length : volume.middle, drawPlan);
  slider("along-x-at", y.length - 1, volume.focus[1], () => drawSection("along-x", 0));
  slider("along-y-at", x.length - 1, volume.focus[0], () => drawSection("along-y", 1));
  // A model one block thick is a section already.
  for (const name of ["solid", "plan"]) part(name).closest("figure").hidden = x.length < 2 || y.length < 2;
  part("along-x").closest("figure").hidden = x.length < 2 && y.length > 1;
  part("along-y").closest("figure").hidden = y.length < 2;
  drawAll();
  root.dataset.drawn = "yes";
}
