// The engine that asks the server which gave this page. ui.js says what an engine is.
import { element, say, use } from "./ui.js";

const key = element("input", { id: "key", type: "password", autocomplete: "current-password" });

async function ask(route, fields) {
  const headers = { "Content-Type": "application/json" };
  const body = JSON.stringify({ ...fields, api_key: key.value });
  const reply = await fetch(route, fields && { method: "POST", headers, body }).catch(() => {
    throw new Error("The server does not answer.");
  });
  const answer = await reply.json().catch(() => ({ error: `The reply was ${reply.status}.` }));
  if (answer.error) throw new Error(answer.error);
  return answer;
}

/** For each character of a text, as the server counts, and for the end: JavaScript's place. */
function places(text) {
  let place = 0;
  return [0, ...Array.from(text, (character) => (place += character.length))];
}

async function translate(q, pair, count) {
  const found = await ask("frontend/translations", { q, ...pair, alternatives: count - 1 });
  return found.map((own) => {
    const [f, e] = [q, own.text].map(places);
    return { ...own, links: own.links.map(([a, b, c, d]) => [f[a], f[b], e[c], e[d]]) };
  });
}

try {
  const [languages, settings] = await Promise.all([ask("languages"), ask("frontend/settings")]);
  const engine = {
    pairs: languages.flatMap((own) => own.targets.map((target) => ({ source: own.code, target }))),
    translate,
    suggest: settings.suggestions && ((q, s, pair) => ask("suggest", { q, s, ...pair })),
  };
  if (settings.keyRequired) document.getElementById("setup").append(element("label", {}, "Key ", key));
  key.onchange = () => document.getElementById("source").dispatchEvent(new Event("input"));
  use(engine);
} catch (fault) {
  say(fault);
}
