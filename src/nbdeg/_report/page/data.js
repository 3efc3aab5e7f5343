// The report's data, unpacked as it is needed. _packing.py makes the blocks.

const data = JSON.parse(document.getElementById("data").textContent);
const shownName = (gene) => data.symbols?.[gene] ?? data.genes[gene];

function remembered(compute) {
  const known = new Map();
  return (key) => known.get(key) ?? known.set(key, compute(key)).get(key);
}

/** The rows of a packed matrix, each a Float32Array. */
const unpack = remembered(async (block) => {
  const text = atob(block.bytes);
  const packed = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) packed[at] = text.charCodeAt(at);
  const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = planes.length / 4;
  const bits = new Uint32Array(size);
  for (let at = 0; at < size; at++) {
    bits[at] = planes[at] | (planes[size + at] << 8) | (planes[2 * size + at] << 16) | (planes[3 * size + at] << 24);
  }
  const values = new Float32Array(bits.buffer);
  const width = size / block.rows;
  return Array.from({ length: block.rows }, (_, row) => values.subarray(row * width, (row + 1) * width));
});

/** A comparison with its genes, strongest first. `value` is NaN for a gene that the page does not hold. */
const loadComparison = remembered(async (comparison) => {
  const [[genes], columns] = await Promise.all([comparison.positions, comparison.values].map(unpack));
  const fields = Object.fromEntries(comparison.fields.map((name, at) => [name, columns[at]]));
  const rank = new Map(Array.from(genes, (gene, row) => [gene, row]));
  const value = (field, gene) => fields[field]?.[rank.get(gene)] ?? NaN;
  const call = (gene) => {
    if (value("significant", gene) !== 1) return value("candidate", gene) === 1 ? "candidate" : "rest";
    return !comparison.directed ? "called" : value("log2fc", gene) > 0 ? "up" : "down";
  };
  const status = (gene) => data.statuses[value("status", gene)];
  return { ...comparison, genes: Array.from(genes), rank, value, call, status };
});

/** A gene's counts with the samples that they are of, or else `missing`, which says why the page lacks them. */
async function loadCounts(comparison, gene) {
  if (comparison.counts === undefined) return { missing: "This report was written without the counts." };
  const { samples, order, blocks, divisors, nGenes } = data.counts[comparison.counts];
  const position = (await unpack(order))[0].indexOf(gene);
  if (position < 0) {
    return {
      missing: `To keep the file small, it holds the counts of only the ${fixed(nGenes)} strongest genes. This is not among them.`,
    };
  }
  const size = blocks[0].rows;
  const stored = Array.from((await unpack(blocks[Math.floor(position / size)]))[position % size]);
  const fit = data.fits[comparison.fit];
  const ofSamples = (values) => samples.map((sample) => values[sample]);
  return {
    sheet: {
      samples: ofSamples(fit.samples),
      columns: fit.columns.map((column) => ({ ...column, codes: ofSamples(column.codes) })),
    },
    raw: divisors && stored,
    normalised: divisors ? stored.map((count, sample) => count / divisors[sample]) : stored,
  };
}
