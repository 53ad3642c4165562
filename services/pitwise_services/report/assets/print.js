// Lays the page out for paper, and back again for the screen.
"use strict";

let openOnScreen = null;

function fitCharts(forPaper) {
  for (const chart of document.querySelectorAll(".js-plotly-plot:not(.solid)")) {
    const size = forPaper ? { width: chart.clientWidth, height: chart.clientHeight } : { width: null, height: null };
    Plotly.relayout(chart, { ...size, autosize: !forPaper, "font.size": forPaper ? 9 : 12 });
  }
}

addEventListener("beforeprint", () => {
  if (openOnScreen) return;
  for (const views of document.querySelectorAll(".views")) views.dispatchEvent(new Event("paper"));
  openOnScreen = new Set(document.querySelectorAll("details[open]"));
  document.body.classList.add("paper");
  for (const details of document.querySelectorAll("details")) details.open = true;
  for (const table of document.querySelectorAll("table")) {
    table.style.zoom = Math.min(1, document.body.clientWidth / table.offsetWidth);
  }
  fitCharts(true);
});

addEventListener("afterprint", () => {
  document.body.classList.remove("paper");
  for (const details of document.querySelectorAll("details")) details.open = openOnScreen?.has(details);
  for (const table of document.querySelectorAll("table")) table.style.zoom = "";
  openOnScreen = null;
  fitCharts(false);
});
