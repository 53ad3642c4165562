// The ground that volume.py packs: what each cell holds, and when it is dug. Cells run x fastest, z upward.
"use strict";

// In a colouring, a cell holds AIR, ROCK of no class, or FIRST + its class.
const [AIR, ROCK, FIRST] = [0, 1, 2];

async function unpack({ width, data }) {
  const packed = new Blob([Uint8Array.from(atob(data), (letter) => letter.charCodeAt(0))]);
  const chunks = [];
  for (const reader = packed.stream().pipeThrough(new DecompressionStream("deflate")).getReader(); ; ) {
    const { done, value } = await reader.read();
    if (done) return new (width === 2 ? Uint16Array : Uint32Array)(await new Blob(chunks).arrayBuffer());
    chunks.push(value);
  }
}

// Plotly reads tags in any text that it shows.
const inert = (words) => words.replace(/&/g, "&amp;").replace(/</g, "&lt;");
const percent = (share) => `${Math.min(Math.max(+(100 * share).toFixed(1), 0.1), 99.9)}%`;
const isPartial = (share) => share > 0 && share < 1;

class Volume {
  static async read(content) {
    for (const part of [...content.layers, ...content.grades, content.digging]) {
      if (part) part.cells = await unpack(part.cells);
    }
    return Object.assign(new Volume(), content);
  }

  cell(i, j, k) {
    return i + this.axes[0].length * (j + this.axes[1].length * k);
  }

  indices(cell) {
    const [across, along] = this.axes.map((axis) => axis.length);
    return [cell % across, Math.floor(cell / across) % along, Math.floor(cell / (across * along))];
  }

  isAir(cell) {
    return this.layers[0].cells[cell] === AIR;
  }

  // The layers, and then each grade in classes.
  colourings() {
    const inClasses = ({ name, unit, levels, breaks, colours, cells }) => {
      const classes = levels.map((grade) => FIRST + breaks.filter((least) => grade >= least).length);
      const spans = breaks.map((least, n) => (n + 1 < breaks.length ? `${least} to ${breaks[n + 1]}` : `from ${least}`));
      const names = (breaks.length ? [`under ${breaks[0]}`, ...spans] : ["0"]).map((span) => `${span} ${unit}`);
      const classOf = (level, cell) => (level ? classes[level - 1] : this.isAir(cell) ? AIR : ROCK);
      return { name, names, colours, isGrade: true, cells: cells.map(classOf) };
    };
    return [...this.layers, ...this.grades.map(inClasses)];
  }

  // The steps of the slider: a schedule's periods, or else the classes of an ordered layer.
  // `shares(step)` gives a function from a cell to the share of it that is dug by then.
  timeline(layer) {
    if (this.digging) {
      const { names, histories, cells } = this.digging;
      const shares = (step) => {
        const sums = histories.map((steps) => steps.reduce((sum, [period, share]) => sum + share * (period <= step), 0));
        const rounded = sums.map((sum) => (sum > 1 - 1e-4 ? 1 : sum < 1e-4 ? 0 : sum));
        return (cell) => rounded[cells[cell]];
      };
      return { name: "period", names, shares };
    }
    const shares = (step) => (cell) => +(layer.cells[cell] >= FIRST && layer.cells[cell] < FIRST + step);
    return { name: layer.name, names: layer.names, shares };
  }

  // The top of a column: its height, the last block dug from it, and the first that is not wholly dug.
  top(i, j, share) {
    const [z, bench] = [this.axes[2], this.size[2]];
    const found = { height: null, dug: null, exposed: null };
    for (let k = z.length - 1; k >= 0; k--) {
      const cell = this.cell(i, j, k);
      if (this.isAir(cell)) continue;
      if (found.exposed === null) found.height = z[k] + bench / 2;
      if (share(cell) < 1) found.exposed ??= cell;
      if (share(cell) === 0) break;
      found.height -= share(cell) * bench;
      found.dug = cell;
    }
    return found;
  }

  // Such as "bench 435 of pushback M1, 97.5%", from the top down.
  partlyDug(share) {
    const pushbacks = this.layers.find((layer) => layer.name === "pushback");
    const found = new Map();
    for (let cell = this.layers[0].cells.length - 1; cell >= 0; cell--) {
      if (!isPartial(share(cell))) continue;
      const pushback = pushbacks?.names[pushbacks.cells[cell] - FIRST];
      found.set(`bench ${this.axes[2][this.indices(cell)[2]]}${pushback ? ` of pushback ${pushback}` : ""}`, share(cell));
    }
    return [...found].map(([place, dug]) => `${place}, ${percent(dug)}`);
  }

  // In world coordinates, also where the model is turned.
  position(cell) {
    const [u, v, z] = this.indices(cell).map((index, n) => this.axes[n][index]);
    if (!this.turned) return [u, v, z];
    const [[east, north], angle] = [this.turned.origin, (this.turned.degrees * Math.PI) / 180];
    const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
    return [east + u * cos + v * sin, north + v * cos - u * sin, z].map((value) => +value.toFixed(2));
  }

  // All that is known of a block, for hovering.
  describe(cell) {
    const [x, y, z] = this.position(cell);
    const lines = [`x ${x}, y ${y}, bench ${z}`];
    const history = this.digging?.histories[this.digging.cells[cell]];
    if (history) {
      const steps = history.map(([period, share]) => this.digging.names[period - 1] + (share < 1 ? `: ${percent(share)}` : ""));
      lines.push(steps.length ? `period ${steps.join(", ")}` : "not dug by the pit");
    }
    for (const { name, names, cells } of this.layers) {
      if (cells[cell] < FIRST || (history && name === "period")) continue;
      lines.push(name === "pit" ? "in the ultimate pit" : `${name}: ${names[cells[cell] - FIRST]}`);
    }
    for (const { name, unit, levels, cells } of this.grades) {
      if (cells[cell]) lines.push(`${name}: ${levels[cells[cell] - 1]} ${unit}`);
    }
    return lines.map(inert).join("<br>");
  }
}
