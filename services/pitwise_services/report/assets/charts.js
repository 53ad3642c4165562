// Draws every chart of the page, and redraws them for paper.
"use strict";

function draw(element, traces, layout) {
  const axis = { gridcolor: "#e8ecef", zerolinecolor: "#a9b0b7", automargin: true, exponentformat: "B" };
  const full = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2630" },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    modebar: { orientation: "v" }, // Across the top, it would hide a long legend.
    barmode: "relative",
    hovermode: "x unified",
    ...layout,
  };
  for (const name of ["xaxis", "yaxis", "yaxis2"]) {
    if (full[name]) full[name] = { ...axis, ...full[name], title: { standoff: 8, ...full[name].title } };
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

function layOut(forPaper) {
  document.body.classList.toggle("paper", forPaper);
  for (const details of document.querySelectorAll("details")) details.open = forPaper;
  for (const chart of document.querySelectorAll(".js-plotly-plot")) {
    const size = forPaper ? { width: chart.clientWidth, height: chart.clientHeight } : { width: null, height: null };
    Plotly.relayout(chart, { ...size, autosize: !forPaper, "font.size": forPaper ? 9 : 12 });
  }
}
addEventListener("beforeprint", () => layOut(true));
addEventListener("afterprint", () => layOut(false));
