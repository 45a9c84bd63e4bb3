// Every page: the banner for an old page. The index: sorting and filtering.
"use strict";

function showAge() {
  const banner = document.getElementById("old");
  const known = typeof turbinedxUpdated !== "undefined";
  banner.hidden = known && Date.now() < turbinedxUpdated.oldFrom;
  if (!known) {
    banner.textContent = "The age of this page is not known, as updated.js is missing. It may be out of date.";
    return;
  }
  const hours = Math.max(0, (Date.now() - turbinedxUpdated.at) / 3.6e6);
  const age = hours < 1 ? "under 1 h" : hours < 48 ? `${Math.floor(hours)} h` : `${Math.floor(hours / 24)} days`;
  document.getElementById("updated").textContent = `Updated ${age} ago`;
  banner.textContent = `This page is ${age} old, so its verdicts may be out of date. ` +
    "Reload it. If this stays, check that turbinedx monitor still runs with --dashboard.";
}

function arrangeTurbines(table) {
  const [filter, verdict, sort] = ["filter", "verdict", "sort"].map(id => document.getElementById(id));
  const headers = [...table.tHead.rows[0].cells];
  const tiles = [...document.querySelectorAll(".tile")];
  const rows = [...table.tBodies[0].rows].map((row, place) => ({row, place, text: row.textContent.toLowerCase()}));
  const byName = new Intl.Collator(undefined, {numeric: true}).compare;
  let direction = 1;

  function show() {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const {row, text} of rows) {
      row.hidden = !(words.every(word => text.includes(word)) && ["", row.dataset.verdict].includes(verdict.value));
    }
    const count = rows.filter(({row}) => !row.hidden).length;
    document.getElementById("shown").textContent = count < rows.length ? `${count} of ${rows.length} shown` : "";
    tiles.forEach(tile => tile.setAttribute("aria-pressed", tile.dataset.verdict === verdict.value));
  }

  function order() {
    const column = headers.findIndex(header => header.dataset.sort === sort.value);
    const rank = ({row}) => Number(row.cells[column].dataset.rank ?? 1e9);
    const name = ({row}) => row.cells[0].firstChild.textContent;
    const compare = column === 0 ? (a, b) => byName(name(a), name(b)) : (a, b) => rank(a) - rank(b) || a.place - b.place;
    table.tBodies[0].append(...[...rows].sort((a, b) => direction * compare(a, b)).map(({row}) => row));
    headers.forEach(header => header.removeAttribute("aria-sort"));
    headers[column].setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  }

  filter.addEventListener("input", show);
  verdict.addEventListener("change", show);
  sort.addEventListener("change", () => { direction = 1; order(); });
  headers.forEach(header => header.addEventListener("click", () => {
    direction = sort.value === header.dataset.sort ? -direction : 1;
    sort.value = header.dataset.sort;
    order();
  }));
  tiles.forEach(tile => tile.addEventListener("click", () => {
    verdict.value = verdict.value === tile.dataset.verdict ? "" : tile.dataset.verdict;
    show();
  }));
  addEventListener("pageshow", () => { show(); order(); });  // a browser refills the controls on the way back
}

showAge();
setInterval(showAge, 60000);
document.querySelectorAll("table.turbines").forEach(arrangeTurbines);
