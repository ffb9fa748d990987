for (const table of document.querySelectorAll("[data-first-rows]")) {
  const body = table.querySelector("tbody"), first = Number(table.dataset.firstRows);
  const button = Object.assign(document.createElement("button"), { className: "more" });
  let whole = false;
  function show() {
    [...body.rows].forEach((row, index) => row.classList.toggle("later", !whole && index >= first));
    button.textContent = whole ? `Show the first ${first} rows` : `Show all ${body.rows.length} rows`;
  }
  button.addEventListener("click", () => { whole = !whole; show(); });
  table.querySelector("thead").addEventListener("click", show);  // After the rows have been sorted.
  table.append(button);
  show();
}

let foldedOnScreen = [];
addEventListener("beforeprint", () => {
  foldedOnScreen = [...document.querySelectorAll("details:not([open])")];
  for (const part of foldedOnScreen) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of foldedOnScreen) part.open = false;
});
