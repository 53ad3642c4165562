// The controls of the views: one slider and one colouring serve them all.
"use strict";

const MOST_PARTLY_DUG = 6;

function drawKey(element, volume, colouring) {
  const used = new Set(colouring.cells);
  const step = colouring.ordered ? Math.ceil(colouring.names.length / 30) : 1;
  const entries = colouring.names
    .map((name, n) => [name, colouring.colours[n]])
    .filter((_, n) => n % step === 0 && used.has(FIRST + n));
  entries.push(["paler: not yet dug", toned(entries[0]?.[1] ?? volume.rock, PALE)]);
  if (volume.digging?.histories.some((steps) => steps.some(([, share]) => isPartial(share)))) {
    entries.push(["partly dug", `repeating-linear-gradient(135deg, #fff 0 3px, ${INK} 3px 4px)`]);
  }
  if (used.has(ROCK) || !colouring.isGrade) entries.push([colouring.isGrade ? "no grade shown" : "other ground", volume.rock]);
  if (volume.marks.length) entries.push(["violation (crosses)", volume.alert]);
  element.replaceChildren(
    ...entries.map(([name, colour]) => {
      const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
      swatch.style.background = colour;
      entry.append(swatch, name);
      return entry;
    }),
  );
}

async function showViews(root, volume) {
  const part = (name) => root.querySelector(`[data-part="${name}"]`);
  const [[x, y, z], colourings] = [volume.axes, volume.colourings()];
  let state, timeline;

  const views = {
    solid: () => drawSolid(part("solid"), volume, state),
    plan() {
      const k = +part("plan-at").value;
      part("plan-at-label").textContent = k < z.length ? `Bench ${z[k]}` : "From above";
      return drawPlan(part("plan"), volume, state, k);
    },
    "along-x": () => section("along-x", 0),
    "along-y": () => section("along-y", 1),
  };

  function section(name, across) {
    const n = +part(`${name}-at`).value;
    part(`${name}-at-label`).textContent = `${volume.titles[1 - across]} ${volume.axes[1 - across][n]}`;
    return drawSection(part(name), volume, state, across, n);
  }

  function drawAll() {
    const step = +part("stage").value;
    const reached = timeline.name === "pit" ? "Final pit" : `After ${timeline.name} ${timeline.names[step - 1]}`;
    part("stage-label").textContent = step ? reached : "Before mining";
    const colouring = colourings[part("layer").selectedIndex];
    state = { colouring, share: timeline.shares(step), finalShare: timeline.shares(timeline.names.length) };
    state.columns = surface(volume, state);
    const partly = volume.partlyDug(state.share);
    const rest = partly.length > MOST_PARTLY_DUG ? `; and ${partly.length - MOST_PARTLY_DUG} more` : "";
    part("partly").textContent = partly.length ? `Partly dug: ${partly.slice(0, MOST_PARTLY_DUG).join("; ")}${rest}.` : "";
    const shown = Object.keys(views).filter((name) => !part(name).closest("figure").hidden);
    return Promise.all(shown.map((name) => views[name]()));
  }

  // With no schedule, an ordered colouring brings its own steps. Otherwise the slider stays where it is.
  function recolour() {
    const colouring = colourings[part("layer").selectedIndex];
    if (!timeline || (!volume.digging && colouring.ordered && colouring.name !== timeline.name)) {
      timeline = volume.timeline(colouring.ordered ? colouring : volume.layers.find((layer) => layer.ordered));
      slider("stage", timeline.names.length, timeline.names.length, drawAll);
    }
    drawKey(part("key"), volume, colouring);
    return drawAll();
  }

  function slider(name, max, value, oninput) {
    Object.assign(part(name), { min: 0, max, value, oninput });
  }

  part("layer").append(...colourings.map((colouring) => new Option(colouring.name)));
  part("layer").onchange = recolour;
  slider("plan-at", z.length, volume.bench, views.plan);
  slider("along-x-at", y.length - 1, volume.focus[1], views["along-x"]);
  slider("along-y-at", x.length - 1, volume.focus[0], views["along-y"]);
  // A model one block thick is a section already.
  for (const name of ["solid", "plan"]) part(name).closest("figure").hidden = x.length < 2 || y.length < 2;
  part("along-x").closest("figure").hidden = x.length < 2 && y.length > 1;
  part("along-y").closest("figure").hidden = y.length < 2;
  root.addEventListener("paper", () => copyForPaper(part("solid"), part("still")));
  await recolour();
  root.dataset.drawn = "yes";
}

for (const source of document.querySelectorAll("script.volume")) {
  Volume.read(JSON.parse(source.textContent)).then((volume) => showViews(source.parentElement, volume));
}
