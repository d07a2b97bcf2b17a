import { type ManagerOptions, ResourceManager } from 'memferry';
import { onTestFinished } from 'vitest';

/** A manager with stacks on, and the warnings that it gives. */
export function withStacks(options: ManagerOptions = {}) {
  const rm = new ResourceManager({ stacks: true, ...options });
  const warnings: { code: string; message: string }[] = [];
  rm.on('warning', (warning) => warnings.push(warning));
  onTestFinished(() => rm.dispose());
  return { rm, warnings };
}

/** Runs the collector and the finalizers. */
export async function collect(): Promise<void> {
  for (let round = 0; round < 3; round++) {
    await new Promise((resolve) => setTimeout(resolve, 2));
    (globalThis.gc as () => void)();
    // Each registry's finalizers take a turn of their own.
    for (let turn = 0; turn < 50; turn++) await new Promise(setImmediate);
  }
}

/** The function that each frame is in. */
export const names = (stack: readonly string[] = []) => stack.map((frame) => frame.split(' ')[0]);

/** The records of a trace, each with the frames of its stack. */
export function recordsOf(text: string) {
  const stacks = new Map();
  return text
    .trim()
    .split('\n')
    .map((line) => {
      const record = JSON.parse(line);
      if (record.frames) stacks.set(record.stack, record.frames);
      return { ...record, calls: stacks.get(record.stack) };
    });
}
