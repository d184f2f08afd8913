// Reads the catalogue of items and pairs, and shows the dialog that explains one pair.

function readCatalogue({ items: listed, pairs: columns, ...rest }) {
  const items = new Map();
  let number = 0;
  listed.id.forEach((id, i) => {
    number += listed.step[i];
    const [name, degree, group] = [listed.label[i] || id, listed.degree[i], listed.group[i]];
    items.set(number, { number, id, name, degree, group, pairs: [] });
  });
  const names = Object.keys(columns);
  columns.a.forEach((_, i) => {
    const pair = Object.fromEntries(names.map((name) => [name, columns[name][i]]));
    items.get(pair.a).pairs.push(pair);
    items.get(pair.b).pairs.push(pair);
  });
  return { items, ...rest };
}

const partnerIn = (pair, number) => (pair.a === number ? pair.b : pair.a);

function chanceSentence(pair, a, b, nouns) {
  if (pair.std === 0) {
    return `In every random graph they shared ${users(pair.expected, nouns)}, so there is no spread to measure by.`;
  }
  return (
    `In random graphs they share ${amount(pair.expected)} on average, give or take ${amount(pair.std)}. ` +
    `The real overlap is ${Math.abs(pair.z).toFixed(1)} standard deviations ${pair.z < 0 ? "below" : "above"} ` +
    `that (z), and its strength is ${pair.strength.toFixed(3)}. ${limitSentence(pair, a, b, nouns)}`
  );
}

// The formula is that of the column `strength`, for a pair that shares every user of its smaller item.
function limitSentence(pair, a, b, nouns) {
  const shared = Math.min(a.degree, b.degree);
  const most = (shared - pair.expected) / (Math.sqrt(a.degree * b.degree) - pair.expected + 5);
  return (
    `A strength of 0 is chance. The most that this pair could reach is about ${most.toFixed(2)}, ` +
    `by sharing ${users(shared, nouns)}.`
  );
}

function evidenceSentence(pair, tail) {
  if (pair.sign < 0) return "They avoid each other: that is significantly fewer than chance gives.";
  if (pair.z <= -2) return "That is fewer than chance gives. To test all pairs for avoidance: fdsm backbone RUN --signed";
  const p = pair.p <= 1e-300 ? "p < 1e-300" : `p = ${pair.p < 0.001 ? pair.p.toExponential(1) : pair.p}`;
  const source = pair.fitted ? `from the ${tail} tail, an approximation` : "counted in the random graphs";
  const verdict = pair.sign
    ? "That is significant: the pair is in the backbone."
    : "That is not enough to count as belonging together when all pairs are tested at once.";
  return `Chance gives this many or more with ${p} (${source}). ${verdict}`;
}

function showPair(catalogue, first, second) {
  const [a, b] = [first, second].map((number) => catalogue.items.get(number));
  const pair = a.pairs.find((candidate) => partnerIn(candidate, first) === second);
  const { nouns } = catalogue;
  const dialog = byId("pair");
  const lookUp = (item) => () => {
    dialog.close();
    goToItem(catalogue, item.number);
  };
  const bar = (kind, label, value) => {
    const drawn = element("span", { className: `bar ${kind}` });
    drawn.style.width = `${(100 * value) / Math.max(pair.cooc, pair.expected, 1)}%`;
    return element("div", {}, label, drawn);
  };
  byId("pair-names").replaceChildren(
    ...[a, b].map((item) =>
      element("button", { type: "button", title: "Show its partners", onclick: lookUp(item) }, withId(item)),
    ),
  );
  byId("pair-text").replaceChildren(
    bar("", `${whole(pair.cooc)} shared`, pair.cooc),
    bar("chance", `${amount(pair.expected)} by chance`, pair.expected),
    element(
      "p",
      {},
      `The first has ${users(a.degree, nouns)} and the second ${whole(b.degree)}. ` +
        `They share ${whole(pair.cooc)}. ${chanceSentence(pair, a, b, nouns)}`,
    ),
    element("p", {}, evidenceSentence(pair, catalogue.tail)),
  );
  dialog.showModal();
}

function startPairs(catalogue) {
  const dialog = byId("pair");
  document.addEventListener("click", ({ target }) => {
    const button = target.closest(".pairs tr")?.querySelector("button");
    if (button) showPair(catalogue, Number(button.dataset.a), Number(button.dataset.b));
    const member = target.closest(".group button");
    if (member) goToItem(catalogue, Number(member.dataset.item));
  });
  byId("close").onclick = () => dialog.close();
}
