// The command line that the examples share.

import { type ParseArgsConfig, parseArgs } from 'node:util';
import { BackendUnavailableError, type ResourceManager } from 'memferry';

/** The policies that an example runs on unless it is told otherwise. */
export const POLICIES = ['seq', 'simd', 'threads', 'gpu'] as const;

/** Ends the program for a mistake on the command line. */
export function refuse(message: string): never {
  console.error(`${message}\nSee --help.`);
  process.exit(2);
}

/** Reads options that each take a value. `--help` prints `usage` and ends the program. */
export function readOptions<Name extends string>(usage: string, names: Name[]): Partial<Record<Name, string>> {
  const options: ParseArgsConfig['options'] = { help: { type: 'boolean', short: 'h' } };
  for (const name of names) options[name] = { type: 'string' };
  try {
    const { values } = parseArgs({ options });
    if (!values.help) return values as Partial<Record<Name, string>>;
  } catch (error) {
    refuse((error as Error).message);
  }
  console.log(usage);
  process.exit(0);
}

/** The whole number that an option was given, if it was given. */
export function wholeOption(name: string, text: string | undefined, min: number, max: number): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  return refuse(`--${name} must be a whole number from ${min} to ${max}, but got ${JSON.stringify(text)}.`);
}

/** The comma-separated choices that an option was given, if it was given. */
export function listOption<Choice extends string>(
  name: string,
  text: string | undefined,
  choices: readonly Choice[],
): Choice[] | undefined {
  return text?.split(',').map((word) => {
    const choice = choices.find((known) => known === word);
    return choice ?? refuse(`--${name} takes ${choices.join(', ')}, but got ${JSON.stringify(word)}.`);
  });
}

/** Brings up the manager's device. With no adapter it says so and gives false. */
export async function tryGpu(manager: ResourceManager): Promise<boolean> {
  try {
    await manager.enableGpu();
    return true;
  } catch (error) {
    if (!(error instanceof BackendUnavailableError)) throw error;
    console.log(`gpu: not run. ${error.message}`);
    return false;
  }
}
