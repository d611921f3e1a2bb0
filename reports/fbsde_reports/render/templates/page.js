"use strict";

const collator = new Intl.Collator("en", { numeric: true });
const isBlank = (cell) => cell.textContent === "–";

function compareCells(a, b) {
  if ("value" in a.dataset && "value" in b.dataset) {
    const [x, y] = [Number(a.dataset.value), Number(b.dataset.value)];
    return (x > y) - (x < y);
  }
  const text = (cell) => cell.textContent.replace(/(\d),(?=\d{3})/g, "$1");
  return collator.compare(text(a), text(b));
}

for (const figure of document.querySelectorAll("figure.table")) {
  const table = figure.querySelector("table");
  const filter = figure.querySelector("input");
  const rows = [...table.tBodies[0].rows];
  const headings = [...table.querySelectorAll("th[scope=col]")];
  // Out of their first order, rows need the labels that they shared with the row above.
  const showLabels = () =>
    table.classList.toggle("rearranged", Boolean(filter.value || table.querySelector("[aria-sort]")));

  headings.forEach((heading, column) => {
    heading.querySelector("button").addEventListener("click", () => {
      const order = { null: "ascending", ascending: "descending" }[heading.getAttribute("aria-sort")];
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      const sorted = [...rows];
      if (order) {
        heading.setAttribute("aria-sort", order);
        sorted.sort((first, second) => {
          const [a, b] = [first.cells[column], second.cells[column]];
          return isBlank(a) - isBlank(b) || (order === "ascending" ? 1 : -1) * compareCells(a, b);
        });
      }
      table.tBodies[0].append(...sorted);
      showLabels();
    });
  });

  filter.addEventListener("input", () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
    showLabels();
  });
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});

// The picture doubles as its own download, so that the page holds it once.
for (const figure of document.querySelectorAll("figure.plot")) {
  figure.querySelector("a.svg").href = figure.querySelector("img").src;
}
