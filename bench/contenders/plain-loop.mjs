// One plain loop and its data, driven by commands so that it can be in another engine.

let copies = 0;

/** Makes the function that obeys each command, and gives its answer. */
export function plainLoop() {
  let loop;
  let data;
  const commands = {
    compile({ source }) {
      // V8 shares what it learns of types among functions of the same source, so each copy's source differs.
      loop = new Function(`'use strict'; /* ${copies++} */ return ${source};`)();
    },
    load(message) {
      data = message.data;
    },
    first({ outputs }) {
      const returned = loop(data);
      return { returned, arrays: Object.fromEntries(outputs.map((name) => [name, data[name]])) };
    },
    time({ times, untimed }) {
      for (let i = 0; i < untimed; i++) loop(data);
      const start = performance.now();
      for (let i = 0; i < times; i++) loop(data);
      return performance.now() - start;
    },
  };
  return (message) => commands[message.command](message);
}
