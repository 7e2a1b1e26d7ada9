"use strict";

// A figure that has no order, such as a mean over only some runs, stays last either way.
function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const rows = [...table.tBodies[0].rows];
  const cell = (row) => row.cells[heading.cellIndex];
  const numeric = rows.some((row) => "order" in cell(row).dataset);
  rows.sort((first, second) => {
    const [a, b] = [cell(first), cell(second)];
    if (!numeric) return sign * a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    const unordered = !("order" in a.dataset) - !("order" in b.dataset);
    return unordered || sign * (a.dataset.order - b.dataset.order) || 0;
  });
  table.tBodies[0].append(...rows);
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

// Bands would hide each other, so they show only for a few algorithms.
function showChosen(panel) {
  const boxes = [...panel.querySelectorAll("input:checked")];
  const chosen = new Set(boxes.map((box) => box.value));
  for (const mark of panel.querySelectorAll("[data-series]")) {
    const crowded = mark.classList.contains("band") && chosen.size > 4;
    mark.style.display = chosen.has(mark.dataset.series) && !crowded ? "" : "none";
  }
}

function markWideTables() {
  for (const frame of document.querySelectorAll(".scroll")) {
    frame.previousElementSibling.hidden = frame.scrollWidth <= frame.clientWidth + 1;
  }
}

for (const button of document.querySelectorAll("thead button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
for (const panel of document.querySelectorAll(".curves")) {
  panel.addEventListener("change", () => showChosen(panel));
  for (const button of panel.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      for (const box of panel.querySelectorAll("input")) box.checked = button.value === "all";
      showChosen(panel);
    });
  }
  showChosen(panel);
}
document.addEventListener("toggle", markWideTables, true);
window.addEventListener("resize", markWideTables);
markWideTables();
