// The panel on one gene: the finding in words, its counts, and its place in the other comparisons.

const MOST_GROUPS = 24;
const MOST_JOINED = 60;

function percentage(share) {
  const percent = 100 * share;
  return `${percent > 99.9 ? "over 99.9" : percent < 0.1 ? "under 0.1" : fixed(percent, percent > 99 || percent < 1 ? 1 : 0)}%`;
}

/** `sharing` has each gene's probability of changing in all comparisons and in only one, if evidence was shared. */
function verdict(comparison, gene, sharing) {
  if (!comparison.rank.has(gene))
    return "It is not among the strongest genes of this comparison, which are all that this page holds.";
  const value = (field) => comparison.value(field, gene);
  if (Number.isNaN(value("log_bf"))) return "Not tested, because the samples that are compared have no counts of it.";
  const [call, log2fc] = [comparison.call(gene), value("log2fc")];
  const fold = 2 ** Math.abs(log2fc);
  const size =
    comparison.directed && comparison.reference && isCalled(call)
      ? `, ${fixed(fold, fold < 1.5 ? 2 : fold < 10 ? 1 : 0)}-fold`
      : "";
  const bounds = Number.isNaN(value("log2fc_low")) ? "" : ` (95% interval ${interval(comparison, gene)})`;
  return [
    html("b", {}, dot(COLOURS[call]), `${comparison.words[call]}${size}.`),
    ` The probability of ${comparison.hypothesis} is ${percentage(value("posterior"))}.`,
    !Number.isNaN(log2fc) && ` The log2 fold change is ${change(log2fc, comparison)}${bounds}.`,
    comparison.status(gene) === "outlier" && " One sample's count is at odds with the others.",
    sharing &&
      ` It changes in all comparisons with a probability of ${percentage(sharing[0][gene])}, and in only one with ${percentage(sharing[1][gene])}.`,
  ];
}

/** Offer the columns of the sample sheet, and preset those that the comparison is about. */
function offerCountOptions(comparison, fit) {
  const columns = fit.columns.map((column, at) => [at, column.name]);
  const pairing = columns.filter(([at]) => !fit.columns[at].numeric && fit.columns[at].levels.length <= MOST_JOINED);
  const tested = comparison.about.map((at) => fit.columns[at].name).join(" × ");
  offer(
    byId("group-by"),
    [["tested", tested || "nothing"], ...columns.filter(([, name]) => name !== tested)],
    "tested",
  );
  offer(byId("colour-by"), columns, comparison.about[0]);
  offer(byId("join-by"), [["", "nothing"], ...pairing], fit.pairs ?? "");
}

/** The samples in groups by some columns, in the order of their levels. Among very many, only the compared ones. */
function groupSamples(fit, columns, compared) {
  const samples = fit.samples.map((_, sample) => sample);
  samples.sort((a, b) => columns.reduce((order, { codes }) => order || codes[a] - codes[b], 0));
  const groups = new Map();
  for (const sample of samples) {
    const key = columns.map(({ codes }) => codes[sample]).join();
    if (!groups.has(key))
      groups.set(key, { name: columns.map((column) => levelOf(column, sample)).join(", "), members: [] });
    groups.get(key).members.push(sample);
  }
  const all = [...groups.values()];
  const [wanted, others] = [true, false].map((side) => all.filter(({ name }) => compared.includes(name) === side));
  if (all.length <= MOST_GROUPS || !wanted.length) return all;
  return wanted.length > 1
    ? wanted
    : [{ name: "all others", members: others.flatMap(({ members }) => members) }, ...wanted];
}

/** Each sample's place along an axis of groups, spread sideways in a fixed order, with the groups' names and means. */
function groupAxis(groups, [from, to], y, values) {
  const band = (to - from) / groups.length;
  const [places, marks] = [new Map(), []];
  const slanted = groups.some(({ name }) => name.length * 7 > band);
  const half = Math.min(band * 0.3, 34);
  groups.forEach(({ name, members }, at) => {
    const centre = from + (at + 0.5) * band;
    const spread = members.length > 1 ? Math.min(half, 4 * members.length) : 0;
    members.forEach((sample, turn) => places.set(sample, centre + spread * (2 * ((0.2 + turn * 0.618) % 1) - 1)));
    const mean = y(members.reduce((sum, sample) => sum + values[sample], 0) / members.length);
    marks.push(
      svg("line", {
        x1: centre - half,
        x2: centre + half,
        y1: mean,
        y2: mean,
        stroke: "#1c2530",
        "stroke-width": 1.5,
        "pointer-events": "none",
      }),
    );
    if (band < 9) return;
    const placed = slanted
      ? { "text-anchor": "end", transform: `translate(${centre + 4} ${y.from + 10}) rotate(-55)` }
      : { "text-anchor": "middle", x: centre, y: y.from + 16 };
    marks.push(
      svg(
        "text",
        { class: slanted ? null : "title", ...placed },
        svg("title", {}, name),
        shortened(name, slanted ? 18 : 60),
      ),
    );
  });
  return { places, marks, x: { from, to, ticks: [] } };
}

function joinLines(column, places, y, values) {
  const lines = column.levels.map(() => []);
  for (const [sample, x] of places) lines[column.codes[sample]]?.push([x, y(values[sample])]);
  return lines.map((points) =>
    svg("polyline", { points: points.sort((a, b) => a[0] - b[0]).join(" "), fill: "none", stroke: "#b9c0c8" }),
  );
}

function drawCounts(comparison, fit, counts) {
  const [holder, values, choice] = [byId("counts"), counts.normalised, byId("group-by").value];
  const columns = (choice === "tested" ? comparison.about : [choice]).map((at) => fit.columns[at]);
  const along = columns.length === 1 && columns[0].numeric && columns[0].levels.length > 4 ? columns[0] : null;
  const groups = along
    ? []
    : groupSamples(fit, columns, choice === "tested" ? [comparison.reference, comparison.group] : []);
  const [width, sideways] = [holder.clientWidth, [52, holder.clientWidth - 4]];
  const longest = Math.max(0, ...groups.map(({ name }) => name.length));
  const foot = along ? 40 : longest * 7 > (width - 56) / groups.length ? 20 + 5.5 * Math.min(longest, 18) : 24;
  const shown = along ? values : groups.flatMap(({ members }) => members.map((sample) => values[sample]));
  const [low, high] = extent(shown);
  const log = byId("log-scale").checked;
  const y = scale(log ? "counts" : "linear", log ? [low < 2 ? 0 : low / 1.3, high * 1.3] : [0, high], [290, 6]);

  let axis;
  if (along) {
    const x = scale("linear", extent(along.levels.map(Number)), sideways, 16);
    const known = values
      .map((_, sample) => [sample, x(Number(levelOf(along, sample)))])
      .filter(([, at]) => !Number.isNaN(at));
    axis = { places: new Map(known), marks: [], x };
  } else axis = groupAxis(groups, sideways, y, values);

  const colours = colouring(fit.columns[byId("colour-by").value]);
  const joined = fit.columns[byId("join-by").value];
  const point = ([sample, cx]) =>
    svg("circle", {
      ...{
        cx,
        cy: y(values[sample]),
        r: axis.places.size > 100 ? 2.5 : 4.5,
        fill: colours.of(sample),
        "fill-opacity": 0.85,
        stroke: "white",
        "stroke-width": 0.5,
      },
      ...explained(`${sampleText(fit, sample)}\nnormalised count: ${amount(values[sample])}`),
    });
  holder.replaceChildren(
    svg(
      "svg",
      { width, height: 290 + foot, role: "img", "aria-label": "Normalised counts in each sample" },
      axes(axis.x, y, along?.name ?? "", "Normalised count"),
      joined ? joinLines(joined, axis.places, y, values) : [],
      [...axis.places].map(point),
      axis.marks,
    ),
  );
  byId("count-legend").replaceChildren(...colours.keys, along ? "" : html("span", { class: "quiet" }, "— mean"));
}

function listCounts(comparison, fit, { raw, normalised }) {
  const columns = [
    ["Sample", (sample) => html("span", { title: fit.samples[sample] }, fit.samples[sample])],
    ["Group", (sample) => comparison.about.map((at) => levelOf(fit.columns[at], sample)).join(", ")],
    ...(raw ? [["Count", (sample) => amount(raw[sample]), "number"]] : []),
    ["Normalised", (sample) => amount(normalised[sample]), "number"],
  ];
  tabulate(
    byId("count-numbers").querySelector("table"),
    columns,
    fit.samples.map((_, sample) => sample),
  );
}

function listElsewhere(comparisons, gene, onChoose) {
  const columns = [
    [
      "Comparison",
      (each) => html("button", { class: "plain", title: each.title }, dot(COLOURS[each.call(gene)]), each.title),
    ],
    ["log2 FC", (each) => change(each.value("log2fc", gene), each), "number"],
    ["Probability", (each) => probability(each.value("posterior", gene)), "number"],
  ];
  const choice = (each) => ({ class: "choice", click: () => onChoose(comparisons.indexOf(each)) });
  const chance = (each) => each.value("posterior", gene) || 0;
  const rows = comparisons.length > 12 ? [...comparisons].sort((a, b) => chance(b) - chance(a)) : comparisons;
  tabulate(byId("elsewhere").querySelector("table"), columns, rows, choice);
}

/** `everywhere` has all comparisons, or is null while their table is closed. */
function drawGene({ comparison, gene }, { counts, everywhere, sharing }, onChoose) {
  const identifier = shownName(gene) === data.genes[gene] ? "" : html("small", {}, data.genes[gene]);
  byId("gene-name").replaceChildren(shownName(gene), identifier);
  byId("verdict").replaceChildren(html("span", {}, verdict(comparison, gene, sharing)));
  for (const id of ["count-legend", "count-tools", "count-numbers"]) byId(id).hidden = !!counts.missing;
  if (counts.missing) byId("counts").replaceChildren(html("p", { class: "quiet" }, counts.missing));
  else drawCounts(comparison, counts.sheet, counts);
  if (!counts.missing && byId("count-numbers").open) listCounts(comparison, counts.sheet, counts);
  if (everywhere) listElsewhere(everywhere, gene, onChoose);
}
