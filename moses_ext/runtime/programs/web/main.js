// The engine that translates on this device, with a file that the reader opens. `make web` puts it
// beside the server's page, whose ui.js says what an engine is.
import { element, say, use } from "./ui.js";

const worker = new Worker("worker.js", { type: "module" });
worker.onerror = () => say(new Error("The page's worker did not start. Load the page again."));

function ask(...request) {
  const { port1, port2 } = new MessageChannel();
  worker.postMessage(request, [port2]);
  return new Promise((resolve, reject) => {
    port1.onmessage = ({ data }) => {
      port1.close();
      "fault" in data ? reject(new Error(data.fault)) : resolve(data.value);
    };
  });
}

const chooser = element("input", { id: "file", type: "file", hidden: true });
const button = element("button", { id: "open", disabled: true }, "Open a packed file");
const opened = element("p", { id: "opened" });

async function open(file) {
  say(`Opening ${file.name}…`);
  try {
    await ask("open", file);
  } catch (fault) {
    return say(new Error(`${file.name}: ${fault.message}`));
  }
  opened.textContent = file.name;
  use({
    pairs: [{ source: "", target: "" }],
    translate: (text, _, count) => ask("translate", text, count),
  });
  document.getElementById("pair").hidden = true; // The runtime does not name the languages.
  document.getElementById("source").focus();
}

button.onclick = () => chooser.click();
chooser.onchange = () => {
  if (chooser.files.length) open(chooser.files[0]);
  chooser.value = ""; // So that choosing the same file again opens it again.
};
// Text may still be dragged into the boxes.
document.ondragover = (event) => {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
};
document.ondrop = (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  open(event.dataTransfer.files[0]);
};
document.getElementById("setup").append(opened, chooser, button);

try {
  await ask("start");
  button.disabled = false;
  say("Open a file that moses-ext packed, or drop one here. Nothing leaves this device.");
} catch (fault) {
  say(fault);
}
