// jax-js on its Wasm device, with `jit`. Inputs stay on the device, and results are waited for but not read back.

import type { Case } from '../harness/case.ts';
import { timerOf } from '../harness/race.ts';
import { addBrowserGlobals } from './browser-globals.ts';
import type { Contender, Entry } from './contender.ts';
import { answerFrom, versionOf } from './peer.ts';

/** Loads it. */
export async function jax(): Promise<Contender> {
  const removeGlobals = addBrowserGlobals();
  const { blockUntilReady, defaultDevice, init, jit, numpy: np } = await import('@jax-js/jax');
  const { PROGRAMS } = await import('./jax-kernels.ts');
  await init('wasm');
  defaultDevice('wasm');

  function entry(subject: Case, mode: 'threaded' | 'one thread'): Entry {
    const [names, make] = PROGRAMS[subject.kernel.name];
    const inputs = names.map((name) => {
      const values = subject.data[name] as Float32Array<ArrayBuffer>;
      const float = subject.type === 'f32' ? np.float32 : np.float64;
      return np.array(values, { dtype: values instanceof Int32Array ? np.int32 : float });
    });
    const program = jit(make(subject.data as Record<string, number>));
    const call = () => program(...inputs.map((input) => input.ref));
    // An awaited result is computed by the workers, and a synchronous read computes it on this thread.
    const threaded = async () => {
      for (const output of await blockUntilReady(call())) output.dispose();
    };
    const oneThread = () => {
      for (const output of call()) output.slice(...output.shape.map(() => 0)).dataSync();
    };
    return {
      mode,
      async first() {
        const arrays = [];
        for (const output of call()) arrays.push(mode === 'threaded' ? await output.data() : output.dataSync());
        return answerFrom(subject, arrays);
      },
      timer: timerOf(mode === 'threaded' ? threaded : oneThread),
      close() {
        for (const owner of [program, ...inputs]) owner.dispose();
      },
    };
  }

  return {
    description: `${versionOf('@jax-js/jax')}, Wasm, \`jit\`; on its workers or, where a small case is faster so, on the calling thread`,
    isRival: true,
    entries(subject) {
      if (!(subject.kernel.name in PROGRAMS)) return [];
      // Its scan takes hundreds of additions an element, which is seconds a run at the large size.
      if (subject.kernel.name === 'scan' && subject.size === 'large') return [];
      // A hand-over to its workers can cost more than a small kernel.
      const modes = subject.size === 'large' ? (['threaded'] as const) : (['threaded', 'one thread'] as const);
      return modes.map((mode) => () => entry(subject, mode));
    },
    close: removeGlobals,
  };
}
