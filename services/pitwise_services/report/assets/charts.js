// Draws every chart of the page.
"use strict";

const LABEL_WIDTH = 64, NARROW_CHART = 480; // Pixels. A chart in a closed fold has no width yet.

function draw(element, traces, layout) {
  const axis = { gridcolor: "#e8ecef", zerolinecolor: "#a9b0b7", automargin: true, exponentformat: "B" };
  const full = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2630" },
    margin: { l: 10, r: 28, t: 28, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    modebar: { orientation: "v" }, // Across the top, it would hide a long legend.
    barmode: "relative",
    hovermode: "x unified",
    ...layout,
  };
  for (const name of ["xaxis", "yaxis", "yaxis2"]) {
    if (full[name]) full[name] = { ...axis, ...full[name], title: { standoff: 8, ...full[name].title } };
  }
  if (full.xaxis?.ticktext && full.xaxis.tickangle === 0) {
    // Plotly drops none of the labels that it is given, even where they overlap.
    const room = Math.max(2, Math.floor(((element.clientWidth || NARROW_CHART) - 100) / LABEL_WIDTH));
    const step = Math.ceil(full.xaxis.ticktext.length / room);
    for (const key of ["tickvals", "ticktext"]) full.xaxis[key] = full.xaxis[key].filter((_, n) => n % step === 0);
  }
  // Plotly would otherwise offer a button that uploads the chart.
  const config = { responsive: true, displaylogo: false, showSendToCloud: false };
  return Plotly.react(element, traces, full, { ...config, modeBarButtonsToRemove: ["select2d", "lasso2d"] });
}

for (const source of document.querySelectorAll("script.figure")) {
  const figure = JSON.parse(source.textContent);
  if (figure.layout.height) source.previousElementSibling.style.height = `${figure.layout.height}px`;
  draw(source.previousElementSibling, figure.data, figure.layout);
}
