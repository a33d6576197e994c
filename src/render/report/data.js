// The embedded data, and the few helpers that every view builds on.
// Text reaches the page only as text nodes and attribute values. Addresses are BigInts, since they have 64 bits.

/** An element, from a name such as "a.name", optional attributes, and children. */
function make(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const isVector = ["svg", "g", "path"].includes(tag);
  const element = isVector ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (typeof value === "function") element.addEventListener(key, value);
      else element.setAttribute(key, value);
    }
  }
  for (const child of children.flat(3)) if (child || child === 0) element.append(child);
  return element;
}

const hex = (addr) => "0x" + addr.toString(16);
const grouped = (number) => number.toLocaleString("en");
const compare = (a, b) => (a < b ? -1 : a > b ? 1 : 0);
const link = (addr, text, view = "") => make("a.name", { href: `#${hex(addr)}${view && "/" + view}` }, text);
const empty = (text) => make("p.empty", text);

/** The index of the first of `items` for which `isBefore` is false. */
function bisect(items, isBefore) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (isBefore(items[middle])) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A scrolling list that has elements only for the rows in sight. */
function longList(height, draw) {
  const rows = make("div.rows");
  const list = make("div.list", { scroll: follow }, rows);
  let [items, drawn] = [[], ""];
  const inSight = () => {
    const first = Math.max(0, Math.floor(list.scrollTop / height) - 10);
    return [first, first + Math.ceil(innerHeight / height) + 20];
  };
  function refresh() {
    const [first, end] = inSight();
    drawn = String([first, end]);
    rows.style.cssText = `height: ${items.length * height}px; padding-top: ${first * height}px`;
    rows.replaceChildren(...items.slice(first, end).map(draw));
  }
  // A click is lost if its row is replaced between the press and the release.
  function follow() {
    if (drawn !== String(inSight())) refresh();
  }
  new ResizeObserver(follow).observe(list);
  list.show = (all) => {
    items = all;
    list.scrollTop = 0;
    refresh();
  };
  list.reveal = (item) => {
    const top = items.indexOf(item) * height;
    const isHidden = top < list.scrollTop || top + height > list.scrollTop + list.clientHeight;
    if (top >= 0 && isHidden) list.scrollTop = top - list.clientHeight / 3;
    refresh();
  };
  return list;
}

async function unpack(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

class Program {
  #parts = new Map();
  #tables = new Map();

  constructor(index) {
    this.index = index;
    this.functions = index.functions.map(([entry, name, kind, returns, reason, extent, part], number) => ({
      number,
      name,
      kind,
      returns,
      reason,
      part,
      addr: BigInt(entry),
      extent: extent.map(([start, size]) => ({ start: BigInt(start), end: BigInt(start) + BigInt(size) })),
      size: extent.reduce((sum, [, size]) => sum + size, 0),
      key: `${name.toLowerCase()} ${entry}`,
    }));
    this.byEntry = new Map(this.functions.map((it) => [it.addr, it]));
    this.runs = this.functions.flatMap((owner) => owner.extent.map((run) => ({ ...run, owner })));
    this.runs.sort((a, b) => compare(a.start, b.start));
  }

  has(table) {
    return table in this.index.tables;
  }

  /** The rows of a table as objects, with BigInts for the addresses. */
  table(name) {
    if (!this.#tables.has(name)) {
      const { columns, rows } = this.index.tables[name] ?? { columns: [], rows: [] };
      const isAddress = columns.map((it) => /^(addr|new_addr|slot|stub|site|caller|callee|src|dst|start)$/.test(it));
      const entry = (value, at) => [columns[at], isAddress[at] && value !== null ? BigInt(value) : value];
      this.#tables.set(
        name,
        rows.map((row) => Object.fromEntries(row.map(entry))),
      );
    }
    return this.#tables.get(name);
  }

  /** Runs overlap only where functions share code, so the one that is wanted is among the last few. */
  functionAt(addr) {
    const after = bisect(this.runs, (run) => run.start <= addr);
    const near = this.runs.slice(Math.max(0, after - 64), after);
    return this.byEntry.get(addr) ?? near.findLast((run) => addr < run.end)?.owner;
  }

  within(table, addr) {
    return this.table(table).findLast((it) => it.addr !== null && it.addr <= addr && addr < it.addr + BigInt(it.size));
  }

  importAt(addr) {
    return this.table("imports").find((it) => it.slot === addr);
  }

  label(addr) {
    const owner = this.functionAt(addr);
    if (!owner) return this.importAt(addr)?.name ?? hex(addr);
    const offset = addr - owner.addr;
    return offset === 0n ? owner.name : owner.name + (offset < 0n ? "-" + hex(-offset) : "+" + hex(offset));
  }

  /** The calls that have `addr` at one `end`, "caller" or "callee". */
  calls(end, addr) {
    this.callsBy ??= Object.fromEntries(
      ["caller", "callee"].map((key) => [key, Map.groupBy(this.table("calls"), (it) => it[key])]),
    );
    return this.callsBy[end].get(addr) ?? [];
  }

  /** The references other than calls and jumps to `size` bytes. */
  references(addr, size = 1) {
    this.byTarget ??= this.table("references").sort((a, b) => compare(a.dst, b.dst));
    const from = (start) => bisect(this.byTarget, (it) => it.dst < start);
    return this.byTarget.slice(from(addr), from(addr + BigInt(size)));
  }

  /** The lines and the graph of a function, in the form that code.rs writes. */
  async code(owner) {
    if (!this.#parts.has(owner.part)) this.#parts.set(owner.part, unpack("part" + owner.part));
    const [rawLines, nodes, edges, [width, height]] = (await this.#parts.get(owner.part))[owner.number];
    let end;
    const lines = rawLines.map(([start, bytes, label, mark, ...tokens]) => {
      const addr = start ? BigInt(start) : end;
      end = addr + BigInt(bytes.length / 2);
      return { addr, end, bytes, label, mark, tokens, follows: !start };
    });
    const node = ([x, y, width, height, kind, title, ...runs]) => ({
      x,
      y,
      width,
      height,
      kind,
      title,
      lines: runs.flatMap(([first, count]) => lines.slice(first, first + count)),
    });
    const edge = ([from, to, kind, isBack, x, y, ...steps]) => ({
      from,
      to,
      kind: kind.replace(" ", "-"),
      isBack,
      x,
      y,
      steps,
    });
    return { lines, width, height, nodes: nodes.map(node), edges: edges.map(edge) };
  }
}
