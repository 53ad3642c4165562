// Marks a table that has more columns than fit, on the side where they lie.
"use strict";

for (const frame of document.querySelectorAll(".table")) {
  const pane = frame.firstElementChild;
  const mark = () => {
    frame.classList.toggle("more-left", pane.scrollLeft > 1);
    frame.classList.toggle("more-right", pane.scrollLeft + pane.clientWidth < pane.scrollWidth - 1);
  };
  pane.addEventListener("scroll", mark);
  new ResizeObserver(mark).observe(pane);
}
