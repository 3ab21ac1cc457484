// The page's behaviour, whatever does the translating. index.html loads main.js, which alone knows
// that. It may put controls of its own into #setup, and calls `use` with an engine:
//
//   pairs                             [{source, target}], as language codes
//   translate(text, pair, count)      promises up to `count` of {text, links, unknown}, best first
//   suggest(text, correction, pair)   optional; promises to have stored the correction
//
// A link is [sourceStart, sourceEnd, targetStart, targetEnd], as String.slice counts, and `unknown`
// lists words. A promise that fails has its error's message shown. Only one translation is asked
// for at a time. Users' text enters the page only as text nodes and values.

const COUNT = 4;
const PAUSE_MS = 150;

const byId = (id) => document.getElementById(id);
const [source, target, save] = ["source", "target", "save"].map(byId);
const sides = [source, target].map((area) => ({ area, copy: byId(`${area.id}-words`) }));

let engine, timer;
let links = [];
let busy = false;
let changes = 0; // An answer that comes after a further change is dropped.

const pair = () => engine.pairs[byId("pair").selectedIndex];

/** Makes an element. Strings among its children become text. */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Shows a string as news, or an Error as a fault. */
export function say(message) {
  byId("message").textContent = message.message ?? message;
  byId("message").classList.toggle("fault", message instanceof Error);
}

/** Translates with this engine from now on, starting with the text that is there. */
export function use(chosen) {
  engine = chosen;
  const label = (own) => `${languageName(own.source)} → ${languageName(own.target)}`;
  byId("pair").replaceChildren(...engine.pairs.map((own) => element("option", {}, label(own))));
  byId("pair").hidden = source.disabled = target.disabled = false;
  save.hidden = !engine.suggest;
  changed();
}

function languageName(code) {
  if (code === "und") return "Tokenised text";
  try {
    return new Intl.DisplayNames("en", { type: "language" }).of(code);
  } catch {
    return code; // A model's languages may have any names.
  }
}

function changed() {
  ++changes;
  [source.lang, target.lang] = [pair().source, pair().target];
  save.disabled = target.readOnly = true; // The answer would replace a correction typed meanwhile.
  byId("others").inert = true;
  setLinks([]);
  clearTimeout(timer);
  timer = setTimeout(translate, PAUSE_MS);
}

async function translate() {
  if (busy) return;
  busy = true;
  const asked = changes;
  let [found, message] = [[], ""];
  try {
    if (source.value.trim()) found = await engine.translate(source.value, pair(), COUNT);
  } catch (fault) {
    message = fault;
  }
  busy = false;
  if (asked !== changes) return translate();
  target.readOnly = false;
  say(message);
  const item = (own, rank) => {
    const onclick = () => choose(own, rank);
    return element("li", {}, element("button", { dir: "auto", lang: target.lang, onclick }, own.text));
  };
  byId("alternatives").replaceChildren(...found.map(item));
  Object.assign(byId("others"), { hidden: found.length < 2, inert: false });
  choose(found[0] ?? { text: "", links: [], unknown: [] }, 0);
}

function choose(translation, rank) {
  target.value = translation.text;
  const words = [...new Set(translation.unknown)];
  const listed = words.flatMap((word) => [", ", element("bdi", {}, word)]).slice(1);
  byId("unknown").replaceChildren("The model does not know: ", ...listed);
  byId("unknown").hidden = !words.length;
  settle(translation.links, rank);
}

/** Follows a change to the translation. One that was typed has no links and no rank. */
function settle(given = [], rank = -1) {
  for (const [place, button] of byId("alternatives").querySelectorAll("button").entries())
    button.setAttribute("aria-pressed", place === rank);
  save.disabled = !source.value.trim() || !target.value.trim();
  setLinks(given);
}

/** Copies each side's text, cut into spans wherever a link starts or ends. */
function setLinks(given) {
  links = given.map(([a, b, c, d]) => [[a, b], [c, d]]);
  for (const [side, { area, copy }] of sides.entries()) {
    const ends = new Set([0, area.value.length, ...links.flatMap((link) => link[side])]);
    const cuts = [...ends].sort((a, b) => a - b);
    copy.replaceChildren();
    for (const [i, end] of cuts.slice(1).entries())
      copy.append(element("span", { start: cuts[i] }, area.value.slice(cuts[i], end)));
  }
  mark(0, -1);
}

/** Marks the word at a place on one side, and those that answer to it on the other. */
function mark(side, place) {
  const at = (spot) => links.filter((link) => link[side][0] <= spot && spot < link[side][1]);
  const chosen = at(place).length ? at(place) : at(place - 1);
  const [from, into] = sides.map(({ copy }, own) => {
    const words = [];
    for (const span of copy.children) {
      const linked = chosen.some((link) => link[own][0] <= span.start && span.start < link[own][1]);
      if (span.classList.toggle("linked", linked)) words.push(span.textContent);
    }
    return element("bdi", {}, words.join(" "));
  });
  const hint = links.length ? "Point at a word, or move the cursor to it, to see its links." : "";
  byId("links").replaceChildren(...(chosen.length ? [from, " ↔ ", into] : [hint]));
}

async function suggest() {
  try {
    await engine.suggest(source.value, target.value, pair());
    say("Saved. It counts from now on.");
  } catch (fault) {
    say(fault);
  }
}

byId("pair").onchange = source.oninput = changed;
target.oninput = () => settle();
save.onclick = suggest;
for (const [side, { area, copy }] of sides.entries()) {
  area.onkeyup = area.onclick = () => mark(side, area.selectionStart);
  area.onmousemove = ({ clientX, clientY }) => {
    const span = document.elementsFromPoint(clientX, clientY).find((own) => own.parentNode === copy);
    if (span) mark(side, span.start);
  };
}
