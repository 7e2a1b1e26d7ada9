"use strict";

const panels = [...document.querySelectorAll(".curves")];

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

// One choice of algorithms holds in every section.
function choose(isChosen) {
  for (const box of document.querySelectorAll(".legend input")) box.checked = isChosen(box);
  panels.forEach(showChosen);
}

// A figure is saved as it is shown. The curves then need the legend that the page has beside them.
function save(figure) {
  const link = document.createElement("a");
  const image = figure.querySelector("img");
  const text = image || new XMLSerializer().serializeToString(withLegend(figure));
  link.href = image ? image.src : "data:image/svg+xml," + encodeURIComponent(text);
  link.download = figure.dataset.name + ".svg";
  link.click();
}

function withLegend(figure) {
  const svg = figure.querySelector("svg").cloneNode(true);
  const boxes = [...(figure.closest(".curves")?.querySelectorAll("input:checked") ?? [])];
  if (!boxes.length) return svg;
  const { width, height } = svg.viewBox.baseVal;
  boxes.forEach((box, place) => {
    const entry = svg.appendChild(document.createElementNS(svg.namespaceURI, "text"));
    entry.textContent = box.parentNode.textContent.trim();
    entry.setAttribute("x", width);
    entry.setAttribute("y", 16 + 12 * place);
    entry.style.font = "9px sans-serif";
    entry.style.fill = box.nextElementSibling.style.color;
  });
  const longest = Math.max(...boxes.map((box) => box.name.length));
  const size = [width + 20 + 5.5 * longest, Math.max(height, 16 + 12 * boxes.length)];
  svg.setAttribute("viewBox", `0 0 ${size.join(" ")}`);
  svg.setAttribute("width", size[0] + "pt");
  svg.setAttribute("height", size[1] + "pt");
  return svg;
}

function markWideTables() {
  for (const frame of document.querySelectorAll(".scroll")) {
    frame.previousElementSibling.hidden = frame.scrollWidth <= frame.clientWidth + 1;
  }
}

for (const button of document.querySelectorAll("thead button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
for (const panel of panels) {
  panel.addEventListener("change", (event) => {
    choose((box) => (box.name === event.target.name ? event.target.checked : box.checked));
  });
  for (const button of panel.querySelectorAll(".legend button")) {
    button.addEventListener("click", () => choose(() => button.value === "all"));
  }
}
for (const button of document.querySelectorAll("button.save")) {
  button.addEventListener("click", () => save(button.closest("figure")));
}
// After Back, the browser puts its old ticks back only once the page is shown.
window.addEventListener("pageshow", () => setTimeout(() => panels.forEach(showChosen)));
panels.forEach(showChosen);
document.addEventListener("toggle", markWideTables, true);
window.addEventListener("resize", markWideTables);
markWideTables();
