// What each of the `memferry` command's subcommands is made of.

import type { Progress } from '../trace/format.ts';

/** A mistake in how the command was called. */
export class UsageError extends Error {}

/** What a subcommand is called with. */
export interface Call {
  /** The trace's path, for a subcommand that takes one. */
  readonly path: string;
  readonly options: Readonly<Record<string, string | undefined>>;
  readonly json: boolean;
  /** Starts a stage of long work. */
  stage(name: string): Progress;
  warn(message: string): void;
}

/** What it found, for programs and for people. */
export interface Result {
  readonly data: object;
  /** Printed line by line, with control characters escaped. */
  readonly lines: readonly string[];
  readonly failed?: boolean;
}

/** One subcommand. */
export interface Command {
  readonly summary: string;
  readonly usage: string;
  readonly help: string;
  readonly takesTrace: boolean;
  /** Its options, all of which take a value, each with its short form if it has one. */
  readonly options: Readonly<Record<string, { readonly short?: string }>>;
  run(call: Call): Result | Promise<Result>;
}

/** A number with its thousands marked, and the noun for it. */
export function counted(value: number, noun: string, plural = `${noun}s`): string {
  return `${value.toLocaleString('en-US')} ${value === 1 ? noun : plural}`;
}
