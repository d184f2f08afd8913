// Reads the catalogue of items and pairs, and shows the dialog that explains one pair.

function readCatalogue({ items: listed, pairs: columns, ...rest }) {
  const items = new Map();
  let number = 0;
  listed.id.forEach((id, i) => {
    number += listed.step[i];
    const [name, degree, group] = [listed.label[i] || id, listed.degree[i], listed.group[i]];
    items.set(number, { number, id, name, degree, group, chosen: listed.chosen[i], pairs: [] });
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

const pText = (p) => (p <= 1e-300 ? "p < 1e-300" : `p = ${p < 0.001 ? p.toExponential(1) : p}`);

// Returns what the backbone says of a pair, as a table's cell and as a sentence.
function verdictOn(pair, test) {
  if (!pair.chosen) return ["not tested", `The pair was not tested, because it was left out by ${test.chosen_by}.`];
  if (pair.sign > 0) return ["yes", "That is significant: the pair is in the backbone."];
  if (pair.sign < 0) {
    const where = test.below ? "" : " when both sides are tested, as by fdsm backbone RUN --signed";
    return ["avoids", `They avoid each other: that is significantly fewer than chance gives${where}.`];
  }
  if (pair.weak) {
    return ["too weak to say", `It may be significant, but --min-strength ${test.floor} keeps it out of the backbone.`];
  }
  if (pair.strength >= 0 && !test.above) {
    return ["not tested", "Pairs above chance were not tested, because the backbone was made with --avoid."];
  }
  if (pair.z <= -2 && !test.below) {
    return ["not tested", "That is fewer than chance gives. To test all pairs for avoidance: fdsm backbone RUN --signed"];
  }
  const also = test.second ? `, and pass a second test${test.units ? " and the allowance for units" : ""}` : "";
  return ["no", `The pair is not in the backbone, for which it must be significant ${test.level}${also}.`];
}

function evidenceSentence(pair, { test, tail, avoiding }) {
  const verdict = verdictOn(pair, test)[1];
  const low = avoiding.find(({ a, b }) => a === pair.a && b === pair.b);
  if (low) return `Chance gives this many or fewer with ${pText(low.p)}. ${verdict}`;
  if (pair.sign < 0 || pair.z <= -2) return verdict;
  const source = pair.fitted ? `from the ${tail} tail, an approximation` : "counted in the random graphs";
  return `Chance gives this many or more with ${pText(pair.p)} (${source}). ${verdict}`;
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
    element("p", {}, evidenceSentence(pair, catalogue)),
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
