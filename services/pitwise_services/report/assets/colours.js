// Colour scales and hatching for the views.
"use strict";

const INK = "#1c2630";

// Below 1 darkens a colour, and above 1 fades it: 2 is white.
function toned(hex, tone) {
  const channels = [1, 3, 5].map((n) => parseInt(hex.slice(n, n + 2), 16));
  return `rgb(${channels.map((value) => Math.round(tone > 1 ? value + (255 - value) * (tone - 1) : value * tone))})`;
}

// A scale of flat steps, in which the value n + 0.5 has the colour n.
function steppedScale(colours) {
  return colours.flatMap((colour, n) => [[n / colours.length, colour], [(n + 1) / colours.length, colour]]);
}

// A mesh's scale takes at most 256 stops, so neighbours share a colour where there are many classes.
// `value(held, n)` places what a cell holds on the scale, in the nth of `tones`.
function palette(volume, colouring, tones) {
  const sharing = Math.ceil(colouring.colours.length / 40);
  const colours = [volume.rock, ...colouring.colours.filter((_, n) => n % sharing === 0)];
  return {
    scale: steppedScale(tones.flatMap((tone) => colours.map((hex) => toned(hex, tone)))),
    end: tones.length * colours.length,
    value: (held, n) => n * colours.length + 1.5 + Math.floor((held - FIRST) / sharing),
  };
}

// Both diagonals of each cell at [x, y, z], one dark and one light, so that they show on any colour.
function crossHatch(centres, dx, dy) {
  return [[1, INK], [-1, "#fff"]].map(([slope, color]) => ({
    mode: "lines", name: "partly dug", line: { color, width: 1 }, hoverinfo: "skip",
    x: centres.flatMap(([x]) => [x - dx, x + dx, null]),
    y: centres.flatMap(([, y]) => [y - slope * dy, y + slope * dy, null]),
    z: centres.flatMap(([, , z]) => [z, z, null]),
  }));
}
