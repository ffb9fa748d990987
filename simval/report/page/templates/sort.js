function sortKey(entry) {
  if (!("value" in entry.dataset)) return entry.textContent;
  return Number(entry.dataset.value.replace("inf", "Infinity"));
}

function compare(a, b, sign) {
  // Missing values go last in both directions.
  if (Number.isNaN(a) || Number.isNaN(b)) return Number.isNaN(a) - Number.isNaN(b);
  if (typeof a === "number" && typeof b === "number") return sign * ((a > b) - (a < b));
  return sign * String(a).localeCompare(String(b), undefined, { numeric: true });
}

for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = header.closest("table").tBodies[0];
    const key = (row) => sortKey(row.cells[header.cellIndex]);
    body.append(...[...body.rows].sort((a, b) => compare(key(a), key(b), sign)));
  });
}
