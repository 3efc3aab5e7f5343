// Elements and numbers as text. A user's text enters the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);
const COLOURS = { down: "#0072b2", up: "#d55e00", called: "#00805d", candidate: "#8a6fb8", rest: "#b9c0c8" };
const isCalled = (call) => call !== "rest" && call !== "candidate";

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null && child !== false));
  return node;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const dot = (colour) => html("i", { class: "dot", style: `background: ${colour}` });
const legendKey = (colour, text) => html("span", { class: "key" }, dot(colour), shortened(text, 50));
const shortened = (text, length) => (text.length > length ? `${text.slice(0, Math.max(length - 1, 1))}…` : text);

/** Fill a menu with [value, text] pairs, and keep the choice that it had if that is still on offer. */
function offer(select, pairs, preferred = select.value) {
  select.replaceChildren(...pairs.map(([value, text]) => html("option", { value }, text)));
  if (pairs.some(([value]) => String(value) === String(preferred))) select.value = preferred;
}

/** Fill a table. A column is [heading, the content of a row's cell, the class of its cells]. */
function tabulate(table, columns, rows, attributesOf = () => ({})) {
  const line = (row) => columns.map(([, content, kind]) => html("td", { class: kind }, content(row)));
  table.replaceChildren(
    html(
      "thead",
      {},
      html(
        "tr",
        {},
        columns.map(([heading, , kind]) => html("th", { class: kind }, heading)),
      ),
    ),
    html(
      "tbody",
      {},
      rows.map((row) => html("tr", attributesOf(row), line(row))),
    ),
  );
}

function showTooltip(event, text) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !text;
  tooltip.textContent = text ?? "";
  tooltip.style.left = `${Math.min(event.clientX + 12, innerWidth - tooltip.offsetWidth - 20)}px`;
  tooltip.style.top = `${event.clientY + 14}px`;
}

const explained = (text) => ({
  pointermove: (event) => showTooltip(event, text),
  pointerleave: (event) => showTooltip(event, null),
});

const numberFormat = remembered(
  (digits) => new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits }),
);

function fixed(value, digits = 0) {
  if (Number.isNaN(value)) return "–";
  return numberFormat(digits)
    .format(value)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");
}

const amount = (value) => fixed(value, value >= 100 || Number.isInteger(value) ? 0 : value >= 1 ? 1 : 2);
const probability = (value) => (value > 0.999 ? "> 0.999" : value < 0.001 ? "< 0.001" : fixed(value, 3));
const plural = (count, noun) => `${fixed(count)} ${noun}${count === 1 ? "" : "s"}`;

/** Two decimals, or more for a slope so small that it would show as 0. */
const change = (value, comparison) => fixed(value, comparison.decimals);

function interval(comparison, gene) {
  const [low, high] = ["log2fc_low", "log2fc_high"].map((field) => comparison.value(field, gene));
  return Number.isNaN(low) ? "–" : `${change(low, comparison)} to ${change(high, comparison)}`;
}
