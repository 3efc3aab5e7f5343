// What the reader has chosen, and what each choice redraws.

const state = {
  comparison: null,
  fit: null,
  gene: null,
  query: "",
  filter: "all",
  box: null,
  order: null,
  page: 0,
  list: null,
};
const overview = [...document.querySelectorAll("#overview .choice")];
const [volcano, ma] = ["volcano", "ma"].map(
  (id) => new Scatter(byId(id).querySelector(".plot"), { onPick: pickFromPlot, onBox: (box) => relist({ box }) }),
);
const plots = () => (byId("volcano").hidden ? [ma] : [volcano, ma]);

/** Unpacking takes time, and a reader may choose again meanwhile. Only the latest choice is drawn. */
function latest(load, draw) {
  let turn = 0;
  return async (...choice) => {
    const mine = ++turn;
    const loaded = await load(...choice);
    if (mine === turn) await draw(loaded, ...choice);
  };
}

const showGene = latest(
  async () => ({
    counts: await loadCounts(state.comparison, state.gene),
    everywhere: byId("elsewhere").open ? await Promise.all(data.comparisons.map(loadComparison)) : null,
    sharing: data.sharing && (await unpack(data.sharing)),
  }),
  (loaded) => drawGene(state, loaded, choose),
);

const showSamples = latest(
  () => state.fit.checks?.distances && unpack(state.fit.checks.distances),
  (distances) => drawSamples(state.fit, distances),
);

const showTable = () => drawTable(state, { onPick: pick, onSort: (order) => relist({ order }) });

function layOutPlots() {
  const { change, evidence, mean } = geneAxes(state.comparison);
  const hasChange = state.comparison.fields.includes("log2fc");
  byId("volcano").hidden = !hasChange;
  const [name, purpose] = hasChange
    ? ["MA plot", "expression and size of change"]
    : ["Evidence by expression", "this test has no single fold change"];
  byId("ma")
    .querySelector("figcaption")
    .replaceChildren(html("b", {}, name), ` ${purpose}`);
  if (hasChange) volcano.layOut(state.comparison, change, evidence);
  ma.layOut(state.comparison, mean, hasChange ? { ...change, title: "log2 fold change" } : evidence);
  drawDetectable(state.comparison.detectable);
}

function pick(gene) {
  state.gene = gene;
  plots().forEach((plot, at) => plot.mark(gene, at ? 0 : 8));
  showTable();
  return showGene();
}

function pickFromPlot(gene) {
  if (!state.list.genes.includes(gene)) {
    [byId("search").value, byId("filter").value] = ["", "all"];
    relist({ query: "", filter: "all", box: null });
  }
  state.page = Math.floor(state.list.genes.indexOf(gene) / PAGE);
  pick(gene);
}

function relist(changes) {
  Object.assign(state, changes, { page: 0 });
  state.list = listGenes(state);
  const listed = state.query || state.box || state.filter !== "all" ? new Set(state.list.genes) : null;
  for (const plot of plots()) plot.paint(listed);
  byId("unbox").hidden = !state.box;
  return pick(
    (changes.query || changes.box ? state.list.genes[0] : state.gene) ?? state.gene ?? state.comparison.genes[0],
  );
}

const choose = latest(
  (index) => loadComparison(data.comparisons[index]),
  (comparison, index) => {
    const [fit, before] = [data.fits[comparison.fit], { ...state }];
    Object.assign(state, { comparison, fit });
    byId("comparison").selectedIndex = index;
    overview.forEach((row, at) => row.setAttribute("aria-current", at === index));
    byId("comparison-title").textContent = comparison.title;
    byId("finding").textContent = comparison.finding;
    byId("caveat").textContent = comparison.caveat;

    const calls = comparison.directed ? ["down", "up"] : ["called"];
    const wider = comparison.nFurther ? ["candidate"] : [];
    byId("calls").replaceChildren(
      ...[...calls, ...wider, "rest"].map((call) => legendKey(COLOURS[call], comparison.words[call])),
    );
    const sides = comparison.directed ? calls.map((call) => [call, shortened(comparison.words[call], 30)]) : [];
    const lists = [["all", "All genes"], ...wider.map((call) => [call, "Calls and candidates"]), ["called", "Called genes"]];
    offer(byId("filter"), [...lists, ...sides]);
    if (fit !== before.fit || `${comparison.about}` !== `${before.comparison.about}`)
      offerCountOptions(comparison, fit);
    if (fit !== before.fit)
      offer(
        byId("sample-colour"),
        fit.columns.map((column, at) => [at, column.name]),
        comparison.about[0],
      );
    layOutPlots();
    return Promise.all([relist({ box: null, filter: byId("filter").value }), fit !== before.fit && showSamples()]);
  },
);

function turn(pages) {
  state.page += pages;
  showTable();
}

function step(event) {
  const at = state.list.genes.indexOf(state.gene) + { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (state.list.genes[at] === undefined) return;
  event.preventDefault();
  state.page = Math.floor(at / PAGE);
  pick(state.list.genes[at]);
  if (event.currentTarget === byId("table")) byId("table").querySelector('[aria-current="true"] button').focus();
}

await choose(0);
const on = (id, event, action) => byId(id).addEventListener(event, action);
on("comparison", "change", (event) => choose(event.target.selectedIndex));
on("search", "input", (event) => relist({ query: event.target.value.trim(), order: null }));
on("filter", "change", (event) => relist({ filter: event.target.value }));
on("unbox", "click", () => relist({ box: null }));
on("previous", "click", () => turn(-1));
on("next", "click", () => turn(1));
on("download", "click", () => download(state));
on("count-tools", "change", showGene);
on("sample-colour", "change", showSamples);
for (const id of ["search", "table"]) on(id, "keydown", step);
for (const id of ["count-numbers", "elsewhere"]) on(id, "toggle", showGene);
overview.forEach((row, at) => row.addEventListener("click", () => choose(at)));

let width = innerWidth;
addEventListener("resize", () => {
  if (width === innerWidth || innerWidth < 240) return; // a hidden window has no room to draw in
  width = innerWidth;
  layOutPlots();
  const { page } = state;
  relist({});
  turn(page);
  showSamples();
});
byId("elsewhere").hidden = data.comparisons.length === 1;
byId("unready").remove();
