// A plot of all genes. The points are on a canvas, between a layer of axes and a layer of names.

class Scatter {
  /** `onPick` is given the gene that is clicked, and `onBox` the set of genes in a box that is dragged. */
  constructor(holder, { onPick, onBox }) {
    [this.holder, this.back, this.canvas, this.front] = [holder, svg("svg"), html("canvas"), svg("svg")];
    this.box = svg("rect", { class: "box" });
    holder.append(this.back, this.canvas, this.front);
    let start = null;
    const place = (event) => {
      const { left, top } = holder.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top];
    };
    const boxTo = ([x, y]) => ({
      x: Math.min(x, start[0]),
      y: Math.min(y, start[1]),
      width: Math.abs(x - start[0]),
      height: Math.abs(y - start[1]),
    });
    holder.addEventListener("pointerdown", (event) => {
      if (event.button !== 0) return;
      start = place(event);
      holder.setPointerCapture(event.pointerId);
    });
    holder.addEventListener("pointermove", (event) => {
      const gene = start ? undefined : this.nearest(place(event));
      showTooltip(event, gene === undefined ? null : shownName(gene));
      if (start) filled(this.box, boxTo(place(event)), []);
    });
    holder.addEventListener("pointerleave", (event) => showTooltip(event, null));
    holder.addEventListener("pointercancel", () => (start = null));
    holder.addEventListener("pointerup", (event) => {
      if (!start) return;
      const { x, y, width, height } = boxTo(place(event));
      start = null;
      this.clearBox();
      if (Math.max(width, height) > 6) {
        const inside = this.points.filter(
          (each) => each.x >= x && each.x <= x + width && each.y >= y && each.y <= y + height,
        );
        onBox(new Set(inside.map((each) => each.gene)));
      } else if (this.nearest(place(event)) !== undefined) onPick(this.nearest(place(event)));
    });
    this.points = [];
  }

  clearBox() {
    filled(this.box, { width: 0, height: 0 }, []);
  }

  nearest([x, y]) {
    let [best, least] = [undefined, 10 ** 2];
    for (const point of this.points) {
      const distance = (point.x - x) ** 2 + (point.y - y) ** 2;
      if (distance < least) [best, least] = [point.gene, distance];
    }
    return best;
  }

  /** An axis is { field, kind, title, guides, domain }, where `domain` makes the range from the values. */
  layOut(comparison, horizontal, vertical) {
    const [width, height] = [this.holder.clientWidth, this.holder.clientHeight];
    const usable = ({ field, kind }, gene) => Number.isFinite(SCALES[kind].warp(comparison.value(field, gene)));
    const genes = comparison.genes.filter(
      (gene) => !Number.isNaN(comparison.value("log_bf", gene)) && usable(horizontal, gene) && usable(vertical, gene),
    );
    const [xs, ys] = [horizontal, vertical].map(({ field }) => genes.map((gene) => comparison.value(field, gene)));
    const x = scale(horizontal.kind, horizontal.domain(xs), [56, width - 6]);
    const y = scale(vertical.kind, vertical.domain(ys), [height - 40, 6]);
    this.points = genes.map((gene, at) => ({ gene, x: x(xs[at]), y: y(ys[at]), call: comparison.call(gene) }));
    for (const layer of [this.back, this.front]) filled(layer, { width, height }, []);
    filled(this.canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio }, []);
    Object.assign(this.canvas.style, { width: `${width}px`, height: `${height}px` });
    this.back.replaceChildren(...axes(x, y, horizontal.title, vertical.title));
    this.guides = [
      ...horizontal.guides.map((at) => svg("line", { class: "guide", x1: x(at), x2: x(at), y1: y.from, y2: y.to })),
      ...vertical.guides.map((at) => svg("line", { class: "guide", x1: x.from, x2: x.to, y1: y(at), y2: y(at) })),
    ];
  }

  /** Draw the points. If only some genes are `listed`, the others fade. */
  paint(listed) {
    const context = this.canvas.getContext("2d");
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    context.clearRect(0, 0, this.holder.clientWidth, this.holder.clientHeight);
    const few = (listed?.size ?? this.points.length) < 300;
    const stamp = remembered((style) => Scatter.stamp(...style.split(" ")));
    const draw = (points, colour, radius) => {
      if (!points.length) return;
      const image = stamp(`${colour} ${radius}`);
      for (const { x, y } of points) context.drawImage(image, x - radius, y - radius, 2 * radius, 2 * radius);
    };
    this.shown = listed ? this.points.filter(({ gene }) => listed.has(gene)) : this.points;
    if (listed) draw(Scatter.thinned(this.points), "#dde1e6", 2);
    for (const call of ["rest", "candidate", "down", "up", "called"]) {
      const colour = call === "rest" && listed && few ? "#5d6875" : COLOURS[call];
      draw(Scatter.thinned(this.shown.filter((each) => each.call === call)), `${colour}b0`, few ? 3 : 2);
    }
  }

  /** One point for each pixel: most genes lie on top of others. */
  static thinned(points) {
    return [...new Map(points.map((point) => [Math.round(point.x) * 4096 + Math.round(point.y), point])).values()];
  }

  static stamp(colour, radius) {
    const size = Math.ceil(4 * radius * devicePixelRatio);
    const image = html("canvas", { width: size, height: size });
    const context = image.getContext("2d");
    context.fillStyle = colour;
    context.arc(size / 2, size / 2, size / 2, 0, 2 * Math.PI);
    context.fill();
    return image;
  }

  /** Ring the chosen gene, and name it and the `nNamed` strongest of those that are called. */
  mark(chosen, nNamed) {
    const point = this.points.find(({ gene }) => gene === chosen);
    const others = this.shown.filter(({ gene, call }) => gene !== chosen && isCalled(call)).slice(0, nNamed);
    const named = [...(point ? [{ ...point, strong: true }] : []), ...others];
    this.front.replaceChildren(
      ...this.guides,
      ...nameLabels(
        named.map((each) => ({ ...each, text: shownName(each.gene) })),
        this.holder.clientWidth,
      ).reverse(),
      ...(point ? [svg("circle", { class: "ring", cx: point.x, cy: point.y, r: 5, "stroke-width": 2 })] : []),
      this.box,
    );
  }
}

/** The axes that the volcano and MA plots choose from. */
function geneAxes(comparison) {
  const { threshold, cut, changeTitle, leastReach } = comparison;
  const symmetric = (values) => {
    const reach = Math.max(...extent(values, 0).map(Math.abs), threshold, leastReach);
    return [-reach, reach];
  };
  return {
    change: {
      field: "log2fc",
      kind: "linear",
      title: changeTitle,
      guides: threshold ? [-threshold, threshold] : [],
      domain: symmetric,
    },
    evidence: {
      field: "log_bf",
      kind: "evidence",
      title: "Evidence (ln Bayes factor)",
      guides: cut === null ? [] : [cut],
      domain: (values) => extent(values, 0, 5),
    },
    mean: { field: "mean", kind: "log", title: "Mean count", guides: [], domain: (values) => extent(values, 1, 10) },
  };
}
