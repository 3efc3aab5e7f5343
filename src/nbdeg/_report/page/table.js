// The table of genes: its search, order, pages and CSV file.

const PAGE = 10;
const searchable = [data.symbols, data.genes].filter(Boolean).map((names) => names.map((name) => name.toLowerCase()));
const withoutVersion = (name) => name.replace(/^(ens[a-z]*\d+)\.\d+$/, "$1");

/**
 * The genes that a query asks for, each with how loosely it fits (0 for its whole name), and the words that fit none.
 * A query is a part of a name, or else a list of whole names.
 */
function search(query) {
  const found = new Map();
  const look = (looseness) => {
    for (const names of searchable) {
      names.forEach((name, gene) => {
        const fit = looseness(name);
        if (fit < (found.get(gene) ?? 3)) found.set(gene, fit);
      });
    }
  };
  const text = query.toLowerCase();
  look((name) => (name === text ? 0 : name.startsWith(text) ? 1 : name.includes(text) ? 2 : 3));
  if (found.size) return { found, unknown: [] };
  const words = new Map(
    query
      .split(/[\s,;]+/)
      .filter(Boolean)
      .map((word) => [withoutVersion(word.toLowerCase()), word]),
  );
  const unknown = new Map(words);
  look((name) => {
    unknown.delete(withoutVersion(name));
    return words.has(withoutVersion(name)) ? 0 : 3;
  });
  return { found, unknown: [...unknown.values()] };
}

function geneColumns(comparison) {
  const numbers = (heading, field, format, descending = true) => ({
    heading,
    field,
    descending,
    kind: "number",
    content: (gene) => format(comparison.value(field, gene), comparison),
  });
  const call = (gene) => {
    if (!comparison.rank.has(gene)) return "not in this page";
    if (comparison.status(gene) === "no_counts") return "no counts";
    const call = comparison.call(gene);
    const word = { up: "up", down: "down", called: "yes", candidate: "candidate", rest: "no" }[call];
    return [dot(COLOURS[call]), word, comparison.status(gene) === "outlier" && " (outlier)"];
  };
  const name = (gene) => html("button", { class: "plain", title: shownName(gene) }, shownName(gene));
  return [
    { heading: "Gene", names: data.symbols ?? data.genes, content: name },
    data.symbols && { heading: "Identifier", names: data.genes, content: (gene) => data.genes[gene] },
    numbers("Mean count", "mean", amount),
    numbers("log2 fold change", "log2fc", change),
    {
      heading: "95% interval",
      field: "log2fc_low",
      descending: true,
      kind: "number quiet",
      content: (gene) => interval(comparison, gene),
    },
    numbers("Evidence", "log_bf", (value) => fixed(value, 1)),
    numbers("Probability", "posterior", probability),
    numbers("q-value", "qvalue", probability, false),
    { heading: "Called", field: "significant", descending: true, content: call },
  ].filter((column) => column && (!column.field || comparison.fields.includes(column.field)));
}

/** The genes that pass the search, the filter and the box, in the table's order. Missing values come last. */
function listGenes({ comparison, query, filter, box, order }) {
  const { found, unknown } = query ? search(query) : { found: null, unknown: [] };
  const passes = (call) => ({ all: true, called: isCalled(call), candidate: call !== "rest" })[filter] ?? call === filter;
  const genes = (found ? [...found.keys()] : comparison.genes).filter(
    (gene) => passes(comparison.call(gene)) && (!box || box.has(gene)),
  );
  const rank = (gene) => comparison.rank.get(gene) ?? data.genes.length;
  const column = geneColumns(comparison).find(({ heading }) => heading === order?.heading);
  const sign = order?.descending ? -1 : 1;
  let compare = (a, b) => (found ? found.get(a) - found.get(b) : 0);
  if (column?.names) {
    const collator = new Intl.Collator("en", { numeric: true });
    compare = (a, b) => sign * collator.compare(column.names[a], column.names[b]);
  } else if (column) {
    const keys = new Float64Array(data.genes.length);
    for (const gene of genes) keys[gene] = sign * comparison.value(column.field, gene);
    compare = (a, b) => Number.isNaN(keys[a]) - Number.isNaN(keys[b]) || keys[a] - keys[b];
  }
  if (found || column) genes.sort((a, b) => compare(a, b) || rank(a) - rank(b));
  return { genes, unknown, nHidden: found ? found.size - genes.length : 0 };
}

function drawTable({ comparison, list, page, gene, order, query }, { onPick, onSort }) {
  const [table, columns, first] = [byId("table"), geneColumns(comparison), page * PAGE];
  const current = order ?? (query ? {} : { heading: "Evidence", descending: true });
  const focused = [...table.querySelectorAll("button")].indexOf(document.activeElement);
  const heading = ({ heading, descending }) => {
    const next = { heading, descending: heading === current.heading ? !current.descending : descending };
    return html("button", { class: "plain", click: () => onSort(next) }, heading);
  };
  const rows = list.genes.slice(first, first + PAGE);
  const choice = (each) => ({ class: "choice", "aria-current": each === gene, click: () => onPick(each) });
  tabulate(
    table,
    columns.map((column) => [heading(column), column.content, column.kind]),
    rows,
    choice,
  );
  const sorted = table.querySelectorAll("th")[columns.findIndex((column) => column.heading === current.heading)];
  sorted?.setAttribute("aria-sort", current.descending ? "descending" : "ascending");
  table.querySelectorAll("button")[focused]?.focus({ preventScroll: true });

  byId("extent").textContent = [
    rows.length
      ? `${fixed(first + 1)} to ${fixed(first + rows.length)} of ${plural(list.genes.length, "gene")}.`
      : "No gene matches.",
    list.nHidden ? `The filter or the box hides ${plural(list.nHidden, "gene")}.` : "",
    list.unknown.length && rows.length ? `Not found: ${shortened(list.unknown.join(", "), 300)}.` : "",
  ].join(" ");
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + PAGE >= list.genes.length;
}

/** Save the listed genes, under the column names of write_results. */
function download({ comparison, list }) {
  const formulas = new Set(data.formulas);
  const text = (cell) => `"${formulas.has(cell) ? "'" : ""}${cell.replaceAll('"', '""')}"`;
  const cell = (field, gene) => {
    const value = comparison.value(field, gene);
    if (Number.isNaN(value)) return "";
    if (field === "status") return comparison.status(gene);
    if (field === "significant" || field === "candidate") return value ? "True" : "False";
    return Number(value.toPrecision(comparison.digits));
  };
  const names = [data.genes, data.symbols].filter(Boolean);
  const lines = list.genes.map((gene) => [
    ...names.map((each) => text(each[gene])),
    ...comparison.fields.map((field) => cell(field, gene)),
  ]);
  const content = [["gene", ...(data.symbols ? ["symbol"] : []), ...comparison.fields], ...lines]
    .map((line) => `${line}\n`)
    .join("");
  const mark = /[^\0-\x7f]/.test(content) ? "\ufeff" : ""; // without it, Excel garbles accents
  const href = URL.createObjectURL(new Blob([mark, content], { type: "text/csv" }));
  const name = comparison.title
    .replace(/[^\p{L}\p{N}+-]+/gu, "_")
    .replace(/^_|_$/g, "")
    .slice(0, 80);
  html("a", { href, download: `${name || "genes"}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
