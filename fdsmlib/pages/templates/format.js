// Formats numbers and builds elements. Users' text enters the page only as text nodes, never as HTML.

const byId = (id) => document.getElementById(id);
const whole = (value) => value.toLocaleString("en-US");
const users = (count, nouns) => `${whole(count)} ${count === 1 ? nouns.user : nouns.users}`;
const amount = (value) =>
  value >= 1 ? value.toLocaleString("en-US", { minimumFractionDigits: 1 }) : String(value);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const named = (text) => element("bdi", {}, text);
const withId = ({ name, id }) =>
  element("span", { className: "name" }, named(name), ...(id === name ? [] : [" ", element("small", {}, id)]));
