// Runs the command in this process.

import { run } from '../../../src/cli/run.node.ts';

export async function memferry(...args: string[]) {
  const output = { stdout: '', stderr: '' };
  const stream = (name: keyof typeof output) => ({
    write(text: string) {
      output[name] += text;
    },
  });
  const status = await run(args, stream('stdout'), stream('stderr'));
  return { status, ...output };
}
