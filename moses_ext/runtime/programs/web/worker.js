// Translates away from the page's thread. Each request brings a port for its answer.
let translator;

const requests = {
  start: () => import("./moses_ext.mjs").then(() => {}),
  async open(file) {
    const { load } = await import("./moses_ext.mjs");
    translator = await load(file); // If it fails, the earlier one stays.
  },
  translate: (text, count) => translator.translations(text, count),
};

onmessage = async ({ data: [name, ...values], ports: [port] }) => {
  try {
    port.postMessage({ value: await requests[name](...values) });
  } catch (fault) {
    port.postMessage({ fault: fault.message });
  }
};
